import json
import math
from pathlib import Path

import pytest
import yaml

from rssa_mpc_ros import RssaError
from rssa_mpc_ros.files import config_folder
from rssa_mpc_ros.flight import topics
from rssa_mpc_ros.ros.base.transport import udp_only
from rssa_mpc_ros.ros.launch.graph import describe

pytest.importorskip("geometry_msgs", reason="needs ROS 2: a sourced one, or the ros extra")


def executables(**arguments):
    return [process.executable for process in describe({"config": "paper", **arguments}).processes]


def test_the_arguments_choose_the_processes(tmp_path):
    assert executables(mocap_type="pose", record="false") == ["guard", "controller"]
    more = executables(sim="True", disturbance="0.01", record=str(tmp_path), rviz="true")
    assert more[2:] == ["disturbance", "simulator", "recorder", "rviz2"]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"smi": "true"}, "did you mean 'sim'"),
        ({"simulation": "true"}, "did you mean 'sim'"),
        ({"bodi": "1"}, "did you mean 'body'"),
        ({"params_file": "lab.yaml"}, "did you mean 'config'"),
        ({"camera_ip": "x"}, "unknown argument 'camera_ip'"),
        ({"sim": "maybe"}, "'sim' must be true or false"),
        ({"disturbance": "0.05"}, "at most 0.0438"),
        ({"namespace": "a b"}, "'namespace'"),
        ({"config": "nowhere.yaml"}, "neither a file"),
        ({"record": str(config_folder())}, "never overwritten"),
        ({"sim": "true", "simulator.fault": "gremlins"}, "must be one of"),
    ],
)
def test_a_bad_argument_is_refused_before_anything_starts(arguments, cause):
    with pytest.raises(RssaError, match=cause):
        executables(mocap_type="pose", **arguments)


def bag_of(**arguments):
    processes = describe({"config": "paper", "mocap_type": "pose", **arguments}).processes
    words = [word for word in processes[-1].arguments if word.startswith("record:=")]
    assert bool(words) == (processes[-1].executable == "recorder")
    return Path(json.loads(words[0].removeprefix("record:="))) if words else None


def test_a_real_flight_is_recorded_in_a_folder_that_is_new(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("time.strftime", lambda _: "NOW")
    for name in ("NOW", "NOW_2", "NOW_3"):
        assert bag_of() == tmp_path / "flights" / name
        bag_of().mkdir(parents=True)
    assert bag_of(sim="true", record="true", namespace="a/b") == tmp_path / "flights/NOW_a_b"
    assert bag_of(record="1") == tmp_path / "1"
    assert bag_of(record="False") is bag_of(sim="true") is bag_of(use_sim_time="true") is None


def test_a_default_folder_that_cannot_be_written_names_the_ways_out(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "flights").touch()
    with pytest.raises(RssaError, match=r"flights is not a writable folder.* record:=false"):
        bag_of()


def test_no_launcher_kills_a_node_that_may_still_be_landing_from_a_high_hall():
    graph = describe({"config": "paper", "sim": "true", "arena.max": "[2, 2, 12]"})
    assert graph.stop_seconds("guard") > 20 + 12 / 0.3
    assert graph.stop_seconds("feeder") == math.inf


def included(declared=(), **arguments):
    given = {"config": "paper", "mocap_type": "pose", **arguments}
    return describe(given, shared=True, declared=declared)


def test_a_parent_launch_files_arguments_are_left_alone_and_listed():
    theirs = dict.fromkeys(("camera_ip", "use_namespace", "params_file", "use_rviz", "speed"), "x")
    notes = "\n".join(included(["speed"], ros_namespace="/a", **theirs).notes)
    assert ", ".join(theirs) in notes
    assert "a REAL flight (sim:=true rehearses): commands go to /a/bebop/cmd_vel" in notes
    assert "Ctrl-C" in notes
    assert "Ctrl-C" not in "".join(included(sim="true").notes)


@pytest.mark.parametrize("name", ["simulation", "use_sim", "smi", "bodi", "disturbence", "Record"])
def test_a_slip_is_refused_under_a_parent_too(name):
    with pytest.raises(RssaError, match=f"unknown argument '{name}'; did you mean"):
        included(**{name: "1"})


@pytest.mark.parametrize(
    ("pushed", "given", "declared", "placed"),
    [
        ("/fleet", "a", [], "/fleet/a"),
        ("/fleet", "a", ["namespace"], "/fleet/a"),
        ("/fleet/a", "a", ["namespace"], "/fleet/a"),
        ("/a", "a", [], "/a/a"),
        ("/fleet", "/a", [], "/a"),
        ("/fleet", "", [], "/fleet"),
    ],
)
def test_namespaces_nest(pushed, given, declared, placed):
    graph = included(declared, ros_namespace=pushed, namespace=given)
    assert all(f"__ns:={placed}" in process.arguments for process in graph.processes)


def test_global_parameters_count_where_they_are_ours_and_yield_to_arguments(tmp_path):
    file = tmp_path / "all.yaml"
    file.write_text(
        "/**:\n  ros__parameters: {up_axis: y, fps: 3, arena: {max: [1, 1.5, 2]}}\n"
        "a:\n  rssa_mpc:\n    ros__parameters: {seed: 4}\n"
        "/b/rssa_mpc:\n  ros__parameters: {seed: 5}\n"
    )
    given = [
        ("use_sim_time", True),
        ("colour", "red"),
        ("body", 3),
        str(file),
        ("reference", (1, 0, 1.5)),
    ]
    config = included(global_params=given, namespace="a", body="7").config
    assert (config.use_sim_time, config.body, config.up_axis, config.seed) == (True, "7", "y", 4)
    assert (config.arena.max, config.reference) == ((1, 1.5, 2), (1, 0, 1.5))


def test_the_rviz_config_uses_our_topics():
    view = yaml.safe_load((config_folder() / "flight.rviz").read_text())["Visualization Manager"]
    used = {item["Topic"]["Value"] for item in view["Displays"] + view["Tools"] if "Topic" in item}
    assert used == {topics.MARKERS, topics.PREDICTION, topics.PATH, topics.GOAL}


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("FASTRTPS_DEFAULT_PROFILES_FILE", "lab.xml"),
        ("FASTDDS_BUILTIN_TRANSPORTS", "LARGE_DATA"),
        ("ROS_DISCOVERY_SERVER", "TCPv4:[127.0.0.1]:42100"),
        ("DEFAULT_FASTDDS_PROFILES.xml", None),
    ],
)
def test_a_labs_own_fast_dds_set_up_is_kept_with_a_note(name, value, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    ours = udp_only()
    monkeypatch.setenv("FASTDDS_BUILTIN_TRANSPORTS", "UDPv4")
    assert udp_only() == ours != {}
    monkeypatch.setenv(name, value) if value else (tmp_path / name).touch()
    assert udp_only() == {}
    notes = describe({"config": "paper", "mocap_type": "pose"}).notes
    assert any(f"{name} sets Fast DDS up" in note for note in notes)
