"""Long values, keys and lists are refused in about the time that it takes to read them.

No time is measured. The patterns' inputs are so long that a slow refusal would not end.
"""

import pytest

from rssa_mpc_ros import ConfigError, load_config
from rssa_mpc_ros.errors import suggest
from rssa_mpc_ros.settings.schema import MAX_OBSTACLES
from rssa_mpc_ros.settings.values import MAX_WAYPOINTS, SETTINGS

MILLION = 1_000_000
VALUES = {
    "digits": ("reference_yaw", "1" * MILLION + "x"),
    "digits in a list": ("reference", f"[0, 0, {'1' * MILLION}x]"),
    "a fraction": ("horizon", "1." + "5" * MILLION),
    "an integer": ("seed", 10**5000),
    "an integer in a list": ("reference", [0, 0, 10**5000]),
    "rows without an end": ("waypoints", "[" + "[1, 1, 1] " * 100),
    "spaces after a row": ("waypoints", "[[1, 1, 1]" + " " * MILLION + "x"),
    "obstacles": ("obstacles", "[" + "{radius: 1}, " * 10_000),
    "a name": ("mocap_topic", "a" * MILLION + "-"),
    "a key": ("ab" * MILLION, 1),
}
FILES = {
    "a key has over": f"? {'k' * 60_000}\n: {{a: 1, b: 2}}",
    "expands to over": f"beta: &n 0.{'0' * 100_000}\nwaypoints: [{'[*n, *n, *n], ' * 1000}]",
    "name of the config is too long": "config: bebop2" + "+excite" * 500,
    "neither a file": "config: " + "a" * 1000,
}


@pytest.mark.parametrize("name", VALUES)
def test_a_long_setting_gets_a_short_refusal(name):
    with pytest.raises(ConfigError) as refusal:
        load_config("bebop2", dict([VALUES[name]]))
    assert len(str(refusal.value)) < 200


@pytest.mark.parametrize("cause", FILES)
def test_a_file_cannot_multiply_its_length(tmp_path, cause):
    (tmp_path / "a.yaml").write_text(FILES[cause])
    with pytest.raises(ConfigError, match=cause):
        load_config(tmp_path / "a.yaml")


def test_only_the_start_of_a_long_name_is_compared():
    assert suggest("beta".ljust(100) + "supervisor.hover_seconds" * 1000, SETTINGS) == "beta"


def test_the_longest_valid_values_are_still_read_from_text():
    box = "{min: [3, 3, 0], max: [4, 4, 1], overfly: true}, "
    given = {"obstacles": f"[{box * MAX_OBSTACLES}]", "seed": "0" * 5000 + "7"}
    given["waypoints"] = f"[ {'[0, 0, 1.] , ' * MAX_WAYPOINTS}]"
    config = load_config("bebop2", given)
    assert (len(config.obstacles), len(config.waypoints)) == (MAX_OBSTACLES, MAX_WAYPOINTS)
    assert config.seed == 7
