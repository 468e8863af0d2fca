import pytest
import yaml

from rssa_mpc_ros import RssaError
from rssa_mpc_ros.files import config_folder
from rssa_mpc_ros.flight import topics
from rssa_mpc_ros.ros.graph import describe

pytest.importorskip("geometry_msgs", reason="needs ROS 2: a sourced one, or the ros extra")


def executables(**arguments):
    return [process.executable for process in describe({"config": "paper", **arguments}).processes]


def test_the_arguments_choose_the_processes(tmp_path):
    assert executables(mocap_type="pose") == ["guard", "controller"]
    more = executables(sim="True", disturbance="0.01", record=str(tmp_path), rviz="true")
    assert more[2:] == ["disturbance", "simulator", "recorder", "rviz2"]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"smi": "true"}, "did you mean 'sim'"),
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


def test_a_parent_launch_files_arguments_are_left_alone():
    assert describe(
        {"config": "paper", "sim": "true", "camera_ip": "x", "ros_namespace": "/a"}, shared=True
    ).processes


def test_the_rviz_config_uses_our_topics():
    view = yaml.safe_load((config_folder() / "flight.rviz").read_text())["Visualization Manager"]
    used = {item["Topic"]["Value"] for item in view["Displays"] + view["Tools"] if "Topic" in item}
    assert used == {topics.MARKERS, topics.PREDICTION, topics.GOAL}
