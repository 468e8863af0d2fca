"""Every public call that takes a path takes it as text too."""

from pathlib import Path

import pytest

from rssa_mpc_ros import LogError, load_config, load_controller
from rssa_mpc_ros.sim import recorded
from support import worlds


@pytest.mark.parametrize("form", [str, Path])
def test_a_path_may_be_text(tmp_path, form):
    (tmp_path / "lab.yaml").write_text("seed: 7\n")
    config = load_config(form(tmp_path / "lab.yaml"))
    assert (config.seed, load_controller(form(tmp_path / "lab.yaml")).config) == (7, config)
    world = worlds.on_ground(journalled=True)
    assert list(recorded(world.run(0.1), world.config, form(tmp_path / "bag")))
    assert (tmp_path / "bag" / "metadata.yaml").exists()
    with pytest.raises(LogError):
        list(recorded([], world.config, form(tmp_path / "bag")))
