PYTHON ?= python3
VENV ?= .venv
# Where no ROS is sourced: ros for Kilted's wheels, ros-jazzy for Jazzy's.
WHEELS ?= ros

BIN := $(VENV)/bin
# An rclpy inside an activated venv comes from the wheels, and is no sourced ROS.
SOURCED := $(shell $(PYTHON) -c "import rclpy, sys; \
	sys.exit(sys.prefix != sys.base_prefix and rclpy.__file__.startswith(sys.prefix))" \
	2>/dev/null && echo yes)
HAS_WHEELS := $(shell $(PYTHON) -c "import platform, sys; \
	sys.exit(not (sys.platform == 'linux' and platform.machine() == 'x86_64' \
	and sys.version_info < (3, 14)))" && echo yes)

ifeq ($(SOURCED),yes)
KIND := sourced
# A sourced ROS was built against the system's numpy, so the venv must see it and keep it.
VENV_FLAGS := --system-site-packages
else ifeq ($(HAS_WHEELS),yes)
KIND := $(WHEELS)
RUN_EXTRAS := [$(WHEELS)]
TEST_EXTRAS := ,$(WHEELS),$(WHEELS)-test
else
KIND := plain
endif

NO_ROS := No ROS 2 is sourced, and its wheels exist only for Linux x86-64 with Python 3.10 to 3.13.
PIP := $(BIN)/python -m pip install --quiet --constraint $(VENV)/$(KIND).txt
SITE = $$($(BIN)/python -c "import sysconfig; print(sysconfig.get_path('purelib'))")

.PHONY: demo install install-view test lint docs

demo: install
ifeq ($(KIND),plain)
	@echo "$(NO_ROS) Install and source ROS 2, or fly without it:"
	@echo "  $(BIN)/rssa-mpc simulate --config demo --record flights/demo"
	@echo "  $(BIN)/rssa-mpc analyze flights/demo"
	@exit 1
else
	@$(BIN)/rssa-mpc demo
endif

install: $(VENV)/run.stamp

# Adds viser, for `rssa-mpc view` and view:=true.
install-view: $(VENV)/view.stamp

test: $(VENV)/messages.stamp
ifeq ($(KIND),plain)
	@echo "$(NO_ROS) The tests that need ROS will skip."
endif
	@$(BIN)/python -m compileall -q rssa_mpc_ros
	$(BIN)/python -m pytest --numprocesses 6 --dist loadgroup $(ARGS)

lint: $(VENV)/dev.stamp
	$(BIN)/python -m ruff check .
	$(BIN)/python -m ruff format --check .
	$(BIN)/python -m mypy
	$(BIN)/lint-imports --no-cache

docs: install
	$(BIN)/python tools/api_reference.py

# The versions that pip must leave alone. Its name keeps wheels and a sourced ROS from mixing.
$(VENV)/$(KIND).txt:
	@$(PYTHON) -c "import sys; sys.exit('Python 3.10 or later is needed: try make PYTHON=python3.12' if sys.version_info < (3, 10) else 0)"
	@if ls $(VENV)/*.txt >/dev/null 2>&1; then \
		echo "$(VENV) was made for another ROS set-up: delete it, or pass VENV=another"; exit 1; fi
	@$(PYTHON) -m venv $(VENV_FLAGS) $(VENV) || { echo "On Debian or Ubuntu: sudo apt install python3-venv"; exit 1; }
	@touch $(VENV)/COLCON_IGNORE
	@$(BIN)/python -m pip install --quiet 'pip>=23'
	@# `ros2` and `colcon` run the system's Python, which finds our dependencies through this file.
	@site=$(SITE); \
		printf 'export PYTHONPATH="%s$${PYTHONPATH:+:$$PYTHONPATH}" PATH="$$PATH:%s"\n' \
		"$$site" "$(abspath $(BIN))" > $(VENV)/ros.sh
	@$(BIN)/python -m pip list --format=freeze 2>/dev/null | grep -iE '^(numpy|scipy|matplotlib)==' > $@ || true

$(VENV)/run.stamp: setup.py $(VENV)/$(KIND).txt
	@echo "Installing into $(VENV) (about a minute, once) ..."
	@$(PIP) --editable '.$(RUN_EXTRAS)'
	@touch $@

$(VENV)/view.stamp: $(VENV)/run.stamp
	@echo "Installing the view into $(VENV) ..."
	@$(PIP) --editable '.[view]'
	@touch $@

$(VENV)/dev.stamp: setup.py $(VENV)/$(KIND).txt
	@echo "Installing into $(VENV), with the test tools (about two minutes, once) ..."
	@$(PIP) --editable '.[dev$(TEST_EXTRAS)]'
	@touch $@ $(VENV)/run.stamp $(VENV)/view.stamp

$(VENV)/messages.stamp: test/support/interfaces.py $(VENV)/dev.stamp
	@echo "Building the message packages that the tests use (about a minute, once) ..."
	@$(BIN)/python $<
	@touch $@
