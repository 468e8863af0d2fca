"""Checks that the Python dependencies are installed, before a program imports any of them."""

from __future__ import annotations

from importlib.util import find_spec

from .errors import SetupError

# Each requirement in setup.py, with the module that it installs.
REQUIRED = {
    "daqp": "daqp",
    "jinja2": "jinja2",
    "joblib": "joblib",
    "lazy-loader": "lazy_loader",
    "lz4": "lz4",
    "matplotlib": "matplotlib",
    "mcap": "mcap",
    "numpy": "numpy",
    "osqp": "osqp",
    "pillow": "PIL",
    "pyyaml": "yaml",
    "rosbags": "rosbags",
    "scipy": "scipy",
    "tabulate": "tabulate",
    "threadpoolctl": "threadpoolctl",
    "tqdm": "tqdm",
    "zstandard": "zstandard",
}


def require_dependencies() -> None:
    """Raise SetupError, which names the remedy, if a required package cannot be found.

    It imports none of them and catches no ImportError, so a bug still shows its traceback.
    """
    missing = [name for name, module in REQUIRED.items() if find_spec(module) is None]
    if missing:
        raise SetupError(
            f"Python cannot find {', '.join(missing)}: in the package's folder, run "
            "`make install` and then `source .venv/ros.sh`"
        )
