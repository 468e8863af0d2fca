"""The setting `obstacles`, in each form that a user may give it."""

import dataclasses

import numpy as np
import pytest

from rssa_mpc_ros import ConfigError, DesignError, load_controller
from rssa_mpc_ros.load import load_config
from rssa_mpc_ros.settings.schema import MAX_OBSTACLES, Box, Cylinder
from rssa_mpc_ros.settings.yaml_file import dump_config

BOX = {"min": [0, 0, 0], "max": [1, 1, 0.5]}
PILLAR = {"centre": [-1, 0], "radius": 0.2, "height": 3}
BOTH = Box((0.0, 0.0, 0.0), (1.0, 1.0, 0.5)), Cylinder((-1.0, 0.0), 0.2, 3.0)
TEXTS = "{min: [0, 0, 0], max: [1, 1, 5e-1]}", "{centre: [-1, 0], radius: 0.2, height: 3}"


@pytest.mark.parametrize(
    "value",
    [
        [BOX, PILLAR],
        BOTH,
        TEXTS,
        f"[{', '.join(TEXTS)}]",
        str([BOX, PILLAR]),
        [{key: np.array(value) for key, value in BOX.items()}, PILLAR],
    ],
)
def test_each_form_gives_the_same_obstacles(value):
    assert load_config("bebop2", {"obstacles": value}).obstacles == BOTH


def test_overfly_survives_a_dump(tmp_path):
    config = load_config("px4", {"obstacles": [{**BOX, "overfly": "yes"}, PILLAR]})
    (tmp_path / "room.yaml").write_text(dump_config(config))
    assert [each.overfly for each in load_config(tmp_path / "room.yaml").obstacles] == [True, False]


def test_a_file_holds_them_and_a_dump_reads_back(tmp_path):
    file = tmp_path / "room.yaml"
    file.write_text(
        f"profile: crazyflie\nobstacles:\n  - {TEXTS[0]}\n"
        "  - centre: [-1, 0]\n    radius: 0.2\n    height: 3\n"
    )
    config = load_config(file)
    assert config.obstacles == BOTH
    file.write_text(dump_config(config))
    assert load_config(file) == config
    assert load_config(dataclasses.replace(config, obstacles=[BOX, PILLAR])) == config
    assert load_config(file, {"obstacles": []}).obstacles == ()


@pytest.mark.parametrize(
    ("entry", "cause"),
    [
        ({"min": [0, 0, 0]}, "it lacks 'max'"),
        ({"centre": [0, 0], "radius": 1}, "it lacks 'height'"),
        ({**BOX, "radius": 1}, "mixes the two kinds"),
        ({}, "it is empty"),
        ({"center": [0, 0], "radius": 1, "height": 1}, "did you mean 'centre'"),
        ({**BOX, "max": [1, 1]}, "'max' needs 3 numbers"),
        ({**BOX, "max": [1, -1, 1]}, "y runs from 0 to -1"),
        ({**BOX, "max": [1, 1, 0]}, "z runs from 0 to 0"),
        ({**BOX, "min": [0, float("nan"), 0]}, "'min' needs a finite number"),
        ({**BOX, "max": [1, 1, 2000]}, "between -1000 and 1000"),
        ({**PILLAR, "centre": [0, 0, 1]}, "'centre' needs 2 numbers"),
        ({**PILLAR, "radius": -0.2}, "'radius' must be above 0"),
        ({**PILLAR, "height": 0}, "'height' must be above 0"),
        ({**PILLAR, "radius": True}, "'radius' needs a finite number"),
        ([0, 0, 0, 1, 1, 1], "it has no keys"),
        (None, "it has no keys"),
        ({**BOX, "overfly": "maybe"}, "'overfly' must be true or false"),
        ({**BOX, "overflies": True}, "did you mean 'overfly'"),
        ("{radius:1}", "put a space after each colon"),
        ("{radius: 1, radius: 2}", "duplicate key"),
    ],
)
def test_a_malformed_obstacle_is_named_by_its_place(entry, cause):
    with pytest.raises(ConfigError, match="obstacle 3 is malformed") as refusal:
        load_config("bebop2", {"obstacles": [BOX, PILLAR, entry, BOX]})
    assert cause in str(refusal.value)


@pytest.mark.parametrize(
    ("value", "cause"),
    [
        (BOX, "a list in square brackets"),
        (TEXTS[0], "a list in square brackets"),
        (3, "a list in square brackets"),
        ("[{min: [0, 0", "not valid YAML"),
        ([BOX] * (MAX_OBSTACLES + 1), "201 entries; the limit is 200"),
    ],
)
def test_anything_but_a_short_list_is_refused(value, cause):
    with pytest.raises(ConfigError, match=cause):
        load_config("bebop2", {"obstacles": value})


def test_a_file_without_the_dash_of_a_list_is_told_so(tmp_path):
    (tmp_path / "a.yaml").write_text("obstacles:\n  min: [0, 0, 0]\n  max: [1, 1, 1]\n")
    with pytest.raises(ConfigError, match="needs a list"):
        load_config(tmp_path / "a.yaml")


def test_what_cannot_keep_out_of_obstacles_refuses_them():
    with pytest.raises(ConfigError, match="this is paper"):
        load_config("paper", {"obstacles": [BOX]})
    with pytest.raises(ConfigError, match="the C cannot fly round"):
        load_controller("bebop2", {"obstacles": [BOX]}, as_exported=True)
    with pytest.raises(DesignError, match="leave no place"):
        load_controller("bebop2", {"obstacles": [{**PILLAR, "radius": 9}]})


def test_design_warns_before_the_flight(cli):
    def warnings(*changes):
        words = [word for change in changes for word in ("--set", change)]
        found = cli("design", *words, "--json")[1]
        return found["warnings"] + found.get("path", {}).get("warnings", [])

    wall = "{min: [0.5, -9, 0], max: [0.6, 9, 9]}"
    assert warnings(f"obstacles=[{TEXTS[0]}]", "trajectory=eight")[0].startswith(
        "the trajectory lies over obstacle 1, which lacks `overfly: true`"
    )
    assert warnings(f"obstacles=[{TEXTS[0][:-1]}, overfly: true}}]", "trajectory=eight") == []
    (through,) = warnings("obstacles=[{centre: [0, 0], radius: 0.1, height: 3}]", "trajectory=line")
    assert "inside obstacle 1" in through
    assert "joins it again" in through
    split, inside, beyond = warnings(
        f"obstacles=[{wall}, {TEXTS[1]}]", "waypoints=[[0, 0, 1], [-1, 0, 1], [1.5, 0, 1]]"
    )
    assert "split the arena into 2 parts" in split
    assert "waypoint 2 at (-1.00, 0.00, 1.00) lies inside obstacle 2" in inside
    assert "walled off by obstacles, so the drone will rest at (0.08, 0.00, 1.00)" in beyond
