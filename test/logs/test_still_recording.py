"""A bag that is still growing, beside one whose recorder has died."""

import subprocess
import sys
from pathlib import Path

import pytest

from rssa_mpc_ros.logs import Choice, Recording
from rssa_mpc_ros.logs.rosbag.topics import read_bag
from rssa_mpc_ros.logs.rosbag.writer import BagWriter
from rssa_mpc_ros.sim.recorder import put, recorded
from rssa_mpc_ros.sim.world import START_TIME, World
from support.bags import pose_messages, write_ros1, write_ros2
from support.worlds import controller_for, settings

RECORDER = """
import sys
from pathlib import Path
from rssa_mpc_ros.logs.rosbag.writer import BagWriter
writer = BagWriter(Path(sys.argv[1]))
writer.add_topic("/a", "std_msgs/msg/Empty", "")
writer.write("/a", 1.0, b"")
writer.flush()
print(flush=True)
input()
"""


def state(path):
    bag = read_bag(path, lambda _: False)
    return bag.still_recording, bag.cut_short


@pytest.fixture
def without_proc(monkeypatch):
    """As on macOS, or with the recorder in another container: only the lock can tell."""
    monkeypatch.setattr("rssa_mpc_ros.logs.rosbag.in_use._descriptors", list)


@pytest.mark.usefixtures("without_proc")
def test_a_bag_is_cut_short_as_soon_as_its_recorder_is_killed(tmp_path):
    command = sys.executable, "-c", RECORDER, tmp_path / "bag"
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as recorder:
        recorder.stdout.readline()
        assert state(tmp_path / "bag") == (True, False)
        recorder.kill()
    assert state(tmp_path / "bag") == (False, True)


def test_a_bag_that_its_living_recorder_gave_up_is_cut_short(tmp_path):
    writer = BagWriter(tmp_path / "bag")
    put(writer, *next(pose_messages()))
    writer.flush()
    writer.abandon()
    assert state(tmp_path / "bag") == (False, True)


@pytest.mark.figures
def test_every_command_reads_a_running_simulation_as_far_as_it_goes(cli, monkeypatch):
    monkeypatch.setattr("rssa_mpc_ros.analysis.reports.page.pictures", lambda _: (b"", b""))
    config = settings("paper")
    ticks = recorded(World(config, controller_for(config)).fly(3), config, Path("bag"))
    next(tick for tick in ticks if tick.time > START_TIME + 6.5)
    status, found = cli("analyze", "bag", "--json")
    assert (status, found["still_recording"], found["cut_short"]) == (0, True, False)
    assert 4.5 < found["duration"] <= 6.5
    page = Path("bag_report/report.html").read_text(encoding="utf-8")
    assert "covers the flight so far" in page
    assert page.count("was still being recorded") == page.count("<figcaption>")
    assert cli("replay", "bag", "--json")[1]["identical"]
    for text in (page, cli("replay", "bag")[1], cli("identify", "bag")[1]):
        assert "still being recorded" in text
        assert "damaged" not in text
    ticks.close()
    assert state(Path("bag")) == (False, False)


@pytest.mark.parametrize("poses", [0, 1])
@pytest.mark.parametrize("command", ["analyze", "replay", "identify"])
def test_a_bag_that_has_only_just_begun(cli, command, poses):
    writer = BagWriter(Path("flights/bag"))
    if poses:
        put(writer, *next(pose_messages()))
        writer.flush()
    for path in ("flights/bag", "flights"):
        status, text = cli(command, path)
        assert status == 2
        assert "is still being recorded" in text
        assert "cut short" not in text
    writer.close()


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux shows who has a file open")
@pytest.mark.parametrize("kind", ["MCAP", "SQLITE3", "ROS1"])
def test_another_recorder_is_found_by_its_open_file(tmp_path, kind):
    if kind == "ROS1":
        file = write_ros1(tmp_path / "flight.bag").rename(tmp_path / "flight.bag.active")
    else:
        (write_ros2(tmp_path / "bag", pose_messages(seconds=4), kind) / "metadata.yaml").unlink()
        (file,) = (tmp_path / "bag").iterdir()
    file.write_bytes(file.read_bytes()[: int(0.8 * file.stat().st_size)])
    with file.open("ab"):
        assert state(file.parent) == (True, False)
        assert len(Recording(file, Choice()).poses(settings()).time) > 100
    with file.open("rb"):  # A reader is no recorder.
        assert state(file) == (False, True)


def test_damage_to_an_earlier_piece_is_not_excused(tmp_path):
    writer = BagWriter(tmp_path / "bag")
    (tmp_path / "bag/a_0.mcap").write_bytes(b"\x89MCAP0\r\n")
    assert state(tmp_path / "bag") == (True, True)
    writer.close()
