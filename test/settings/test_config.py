import codecs
import json
import re
import textwrap
from array import array
from dataclasses import asdict, replace

import numpy as np
import pytest
import yaml

from rssa_mpc_ros import ConfigError
from rssa_mpc_ros.files import config_folder
from rssa_mpc_ros.load import load_config
from rssa_mpc_ros.settings.schema import PROFILES, Config
from rssa_mpc_ros.settings.values import SETTINGS, dotted, flatten
from rssa_mpc_ros.settings.yaml_file import dump_config, parse_config

SHIPPED = sorted(path.stem for path in config_folder().glob("*.yaml"))


def wrapped(text, *keys):
    for key in reversed(keys):
        text = f"{key}:\n{textwrap.indent(text, '  ')}"
    return text.encode()


SAVED = {
    "bom": lambda text: codecs.BOM_UTF8 + text.encode(),
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "cr": lambda text: text.replace("\n", "\r").encode(),
    "utf16": lambda text: text.encode("utf-16"),
    "utf16 without a mark": lambda text: text.encode("utf-16-le"),
    "latin1 comment": lambda text: b"# 20\xb0\n" + text.encode(),
    "integers": lambda text: text.replace(".0,", ",").replace(".0\n", "\n").encode(),
    "exponents": lambda text: text.replace("beta: 0.015", "beta: 15e-3").encode(),
    "quoted": lambda text: text.replace("beta: 0.015", "beta: '0.015'").encode(),
    "document marks": lambda text: f"---\n{text}...\n".encode(),
    "any node": lambda text: wrapped(text, "/**", "ros__parameters"),
    "namespace": lambda text: wrapped(text, "drone", "rssa_mpc", "ros__parameters"),
    "bare wrapper": lambda text: wrapped(text, "ros__parameters"),
}


@pytest.mark.parametrize("name", SHIPPED)
@pytest.mark.parametrize("way", SAVED)
def test_a_resaved_config_means_the_same(name, way, tmp_path):
    path = tmp_path / "mine.yaml"
    path.write_bytes(SAVED[way]((config_folder() / f"{name}.yaml").read_text(encoding="utf-8")))
    assert load_config(path) == load_config(name)


@pytest.mark.parametrize("name", SHIPPED)
def test_a_dump_reads_back(name):
    config = load_config(name, {"body": "null", "seed": 2**62 + 1})
    assert parse_config(dump_config(config), "dump") == config


def test_the_commented_file_is_the_defaults():
    assert (config_folder() / "bebop2.yaml").read_text().endswith(dump_config(Config()))


def outline(dump):
    """Return the headings and the dotted keys of a dump, in the order of its lines."""
    found, group = [], ""
    for line in dump.splitlines():
        if heading := re.fullmatch(r" *# [=-]{5} (.*) [=-]+", line):
            found.append(heading[1])
        elif re.fullmatch(r"\w+:", line):
            group = line[:-1]
        elif key := re.match(r"( *)(\w+): ", line):
            found.append(f"{group}.{key[2]}" if key[1] else key[2])
    return found


@pytest.mark.parametrize("profile", PROFILES)
def test_a_dump_is_ordered_by_topic(profile):
    lines = outline(dump_config(load_config(profile)))
    expected = [
        *("The profile", "profile"),
        *("What to fly", "reference", "trajectory", "shape.laps"),
        *("The room", "arena.min"),
        *("Mocap and the clock", "body"),
        *("The drone", "max_tilt_deg"),
        *("The controller", "period", "limits.input"),
        *("The experiment", "beta", "injector.kind"),
        *("The simulator", "simulator.plant"),
        *("Safety", "supervisor.solve_seconds"),
        *("Advanced settings of supervisor", "supervisor.stale_seconds"),
        *("Advanced settings, which you should not need", "epsilon", "guard.land_seconds"),
    ]
    assert [line for line in lines if line in expected] == expected


@pytest.mark.parametrize("profile", PROFILES)
def test_just_the_advanced_settings_stand_under_a_heading_that_says_so(profile):
    config = load_config(profile)
    below, under_advanced = None, set()
    for line in outline(dump_config(config)):
        if line.startswith("Advanced settings of "):
            below = line.removeprefix("Advanced settings of ") + "."
        elif line.startswith("Advanced settings"):
            below = ""
        elif below is not None and line.startswith(below):
            under_advanced.add(line)
    assert under_advanced == {key for key in flatten(config) if SETTINGS[key].advanced}


@pytest.mark.parametrize("profile", PROFILES)
def test_any_yaml_reader_finds_each_setting_once_and_nested(profile):
    config = load_config(profile)
    dump = dump_config(config)
    names = [key.value for key, _ in yaml.compose(dump).value]
    assert len(names) == len(set(names))
    assert set(names) <= asdict(config).keys()
    read = dict(dotted(yaml.safe_load(dump)))
    # PyYAML reads a number such as 2e-05 as text, because it has no point.
    read["simulator.mocap_noise"] = float(read["simulator.mocap_noise"])
    assert read == json.loads(json.dumps(flatten(config)))


BOMB = "a: &a [1,1,1,1,1,1,1,1]\n" + "".join(
    f"{b}: &{b} [{f'*{a},' * 9}]\n" for a, b in zip("abcdefgh", "bcdefghi", strict=True)
)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("betta: 0.02", "unknown setting 'betta'; did you mean 'beta'"),
        ("stale_seconds: 1", "did you mean 'supervisor.stale_seconds'"),
        ("beta: .nan", "'beta' needs a finite number"),
        ("beta: 1e999", "'beta' needs a finite number"),
        ("beta: 0,015", "'beta' needs a finite number"),
        ("beta:", "'beta' needs a finite number, not nothing"),
        ("beta: true", "'beta' needs a finite number"),
        ("limits: {input: [0.1, -0.1, 1]}", "'limits.input' must lie between"),
        ("limits: {input: [2, 0.1, 1]}", "'limits.input' may be at most 1 on x and y"),
        ("beta: 0.01\nbeta: 0.02", "line 2: duplicate key 'beta'"),
        ("arena.ground: 0\narena: {ground: 0.1}", "duplicate key 'arena.ground'"),
        ("horizon: 100000", "'horizon' must lie between 1 and 200"),
        ("horizon: 2.5", "'horizon' must be a whole number"),
        ("model: {delay: [5, 0, 0]}", "'model.delay' must lie between 0 and 0.6"),
        ("arena: {max: [2, -2, 2]}", "y runs from -1.8 to -2"),
        ("arena: 3", "'arena' is a group"),
        ("up_axis: x", "'up_axis' must be one of z, y"),
        ("reference: [1, 2]", "'reference' needs 3 numbers"),
        ("waypoints: [1, 2, 3]", "'waypoints' needs 3 or 4 numbers"),
        ("mocap_topic: /a b", "'mocap_topic' is not a valid ROS name"),
        ("profile: paper\nmodel: {lag: [0.1, 0.1, 0]}", "belongs to the bebop2 profile"),
        ("format_version: 2\nnovelty: 1", "upgrade rssa_mpc_ros"),
        ("arena:\n\tground: 0", "not valid YAML.*line 2"),
        ("", "holds no 'name: value'"),
        ("a: &a {b: *a}", "line 1"),
        pytest.param("beta: " + "[" * 50 + "]" * 50, "nests deeper", id="deep"),
        pytest.param("beta: " + "[" * 5000, "nest", id="endless"),
        pytest.param(BOMB, "expands to over", id="aliases"),
        pytest.param("#" * 200_000, "size limit of 128 KiB", id="large"),
    ],
)
def test_a_bad_config_is_refused_by_name(text, cause, tmp_path):
    path = tmp_path / "mine.yaml"
    path.write_text(text)
    with pytest.raises(ConfigError, match=cause):
        load_config(path)


def test_values_as_programs_and_people_give_them():
    given = {
        "body": 1,
        "arena": {"max": np.array([1, 1, 2])},
        "waypoints": "[[0, 0, 1], [1,0,1,2.5]]",
    }
    config = load_config("bebop2", given)
    assert (config.body, config.arena.max) == ("1", (1, 1, 2))
    assert config.waypoints == ((0, 0, 1), (1, 0, 1, 2.5))
    assert parse_config("body: 010", "text").body == "010"


@pytest.mark.parametrize(
    ("changes", "start"),
    [
        ({"arena.min": [-1.5, -1.5, 0.3], "arena.max": [1.5, 1.5, 2]}, (-1, 0, 0)),
        ({"arena.min": [-1.2, -1.2, 0.3], "arena.max": [1.2, 1.2, 2]}, (0, 0, 0)),
        ({"arena": {"min": [0, 0, 0.3], "max": [3, 2.5, 2]}}, (1.5, 1.25, 0)),
        ({"arena.max": [2, 0.2, 2]}, (-1, -0.8, 0)),
        ({"arena.min": [0, 0, 0.3], "simulator.start": [-1, 0, 0]}, (-1, 0, 0)),
    ],
)
def test_a_new_arena_moves_a_simulated_start_that_lacks_room_unless_that_is_given(changes, start):
    assert load_config("bebop2", changes).simulator.start == pytest.approx(start)


def test_a_disturbance_raises_beta_unless_beta_is_given():
    assert load_config("paper", {"disturbance": 0.035}).beta == 0.035
    assert load_config("paper", {"disturbance": 0.005}).beta == 0.015
    assert load_config("paper", {"disturbance": 0.035, "beta": 0.02}).beta == 0.02


def sections(**nodes):
    return "".join(f"{name}:\n  ros__parameters: {{{text}}}\n" for name, text in nodes.items())


@pytest.mark.parametrize(
    ("nodes", "note"),
    [
        ({"rssa_mpc": "beta: 0.02", "guard": "body: 7, beta: 0.02"}, "are merged"),
        ({"/**": "body: 7", "/a/renamed": "beta: 0.02"}, "are merged"),
        ({"rssa_mpc": "beta: 0.02, body: 7", "camera": "seed: 4, fps: 30"}, "ignored: '/camera'"),
        ({"/**": "beta: 0.02, body: 7", "camera": "seed: 4, fps: 30"}, "ignored: '/camera'"),
    ],
)
def test_what_becomes_of_each_section_is_said(nodes, note, caplog):
    assert parse_config(sections(**nodes), "file") == load_config(
        "bebop2", {"beta": 0.02, "body": 7}
    )
    assert note in caplog.text


@pytest.mark.parametrize("others", [{}, {"camera": "fps: 30"}])
@pytest.mark.parametrize("name", ["/rssa_mpc", "/a/renamed"])
def test_a_dumped_flight_is_a_config_without_its_bag(name, others, caplog):
    dumped = "config: close, profile: bebop2, record: /bags/one, sim: 'false', beta: 0.02"
    text = sections(**{name: dumped}, **others)
    assert parse_config(text, "file") == load_config("close", {"beta": 0.02})
    assert "'record' is ignored" in caplog.text


@pytest.mark.parametrize("value", ["true", "'true'", "True"])
def test_a_dumped_rehearsal_never_becomes_a_real_flight(value):
    with pytest.raises(ConfigError, match="remove the line and pass sim:=true"):
        parse_config(sections(rssa_mpc=f"sim: {value}, beta: 0.02"), "file")


@pytest.mark.parametrize(
    ("nodes", "cause"),
    [
        ({"/a/rssa_mpc": "body: 1", "/b/rssa_mpc": "beta: 0.02"}, "'/a/rssa_mpc', '/b/rssa_mpc'"),
        ({"/a/**": "body: 1", "/b/**": "beta: 0.02"}, "different nodes"),
        ({"left": "body: 1", "right": "beta: 0.02"}, "different nodes"),
        ({"rssa_mpc": "beta: 0.01", "guard": "beta: 0.02"}, "disagree on 'beta'"),
    ],
)
def test_sections_that_are_not_one_config_are_refused(nodes, cause):
    with pytest.raises(ConfigError, match=cause):
        parse_config(sections(**nodes), "file")


def test_values_as_ros_hands_them_over():
    assert load_config("bebop2", {"up_axis": True}).up_axis == "y"
    with pytest.raises(ConfigError, match=r"3 numbers, not \[1, 2\]$"):
        load_config("bebop2", {"reference": array("q", [1, 2])})


@pytest.mark.parametrize("profile", ["", "profile: crazyflie"])
def test_a_config_builds_on_the_one_that_it_names(tmp_path, profile):
    (tmp_path / "lab.yaml").write_text("config: crazyflie_agile\narena: {max: [1, 1, 2]}")
    (tmp_path / "mine.yaml").write_text(f"config: lab.yaml\n{profile}\nbeta: 0.01")
    wanted = load_config("crazyflie_agile", {"arena.max": [1, 1, 2], "beta": 0.01})
    assert load_config(tmp_path / "mine.yaml") == wanted


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("config: gone.yaml\nprofile: bebop2", "neither a file nor one of"),
        ("config: paper\nprofile: bebop2", "whose profile is paper, but 'profile' is bebop2"),
        ("config: mine.yaml", "would build on itself"),
        ("config: [a, b]", "must name the config"),
    ],
)
def test_a_base_that_cannot_be_used_is_refused(tmp_path, text, cause):
    (tmp_path / "mine.yaml").write_text(text)
    with pytest.raises(ConfigError, match=cause):
        load_config(tmp_path / "mine.yaml")


@pytest.mark.parametrize("under", ["bebop2", "crazyflie_agile", "px4"])
def test_excite_can_be_laid_over_any_config(under):
    config, alone = load_config(f"{under}+excite"), load_config("excite")
    assert (config.model, config.period) == (load_config(under).model, load_config(under).period)
    assert (config.waypoints, config.disturbance) == (alone.waypoints, alone.disturbance)


def test_files_are_laid_over_each_other_from_left_to_right(tmp_path):
    (folder := tmp_path / "c++").mkdir()
    (folder / "lab.yaml").write_text("profile: px4\nbeta: 0.01\nbody: mine")
    (folder / "a+b.yaml").write_text("beta: 0.02")
    (folder / "both.yaml").write_text("config: lab.yaml+excite")
    config = load_config(f"{folder}/lab.yaml+excite")
    assert (config.profile, config.body, config.beta) == ("px4", "mine", 0.015)
    assert load_config(folder / "both.yaml") == config
    assert load_config(folder / "a+b.yaml").beta == 0.02


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("px4+crazyflie", "cannot be laid over a px4 config"),
        ("px5+excite", "'px5' is neither a file"),
        ("px4+exite", "neither a file"),
    ],
)
def test_layers_that_do_not_fit_are_refused(name, cause):
    with pytest.raises(ConfigError, match=cause):
        load_config(name)


def test_a_dump_of_every_setting_outlives_the_config_that_it_names():
    config = load_config("close")
    assert parse_config(f"config: /gone/lab.yaml\n{dump_config(config)}", "dump") == config


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"max_tilt_deg": 500.0}, "between 1 and 45"),
        ({"beta": float("nan")}, "finite number"),
        ({"up_axis": "x"}, "one of z, y"),
        ({"reference": (1, 2)}, "needs 3 numbers"),
        ({"arena": None}, "group of settings"),
        ({"limits": replace(Config().limits, input=(-1, 0.2, 1))}, "limits.input"),
    ],
)
def test_a_config_made_in_python_gets_the_checks_of_a_file(change, cause):
    with pytest.raises(ConfigError, match=cause):
        load_config(replace(Config(), **change))


def test_such_a_config_ends_up_with_plain_values():
    config = load_config(replace(Config(), reference=np.array([0, 0, 1]), seed=np.int64(3)))
    assert parse_config(dump_config(config), "dump") == config
