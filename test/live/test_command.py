"""`rssa-mpc view` and `view:=true`, as far as they need neither a browser nor a flight."""

import socket
import sys
import urllib.request

import pytest

from rssa_mpc_ros import RssaError
from rssa_mpc_ros.live import process
from rssa_mpc_ros.ros.launch import processes
from rssa_mpc_ros.ros.launch.graph import PACKAGE, Graph, Process, describe
from support.logs import arc, write_csv
from support.shared import ROOT
from support.worlds import settings

pytest.importorskip("viser", reason="needs the view extra")

FORMATS = ROOT / "test" / "stored" / "formats"
FLIGHT = {"config": "paper", "mocap_type": "pose"}


@pytest.fixture(autouse=True)
def _same_priority(monkeypatch):
    monkeypatch.setattr(process, "lower_priority", lambda: None)


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["nowhere.csv"], "nowhere.csv"),
        ([FORMATS], "holds several flights"),
        (["--config", "paper"], "--config needs a LOG"),
        (["--namespace", "a b"], "not a valid ROS name"),
        (["--port", "70000"], "at most 65535"),
        ([FORMATS / "bag_1", "--host", "127..1"], "cannot listen on '127..1'"),
    ],
)
def test_bad_input_gives_one_message(cli, words, cause):
    status, text = cli("view", *words)
    assert (status, text.count("error: ")) == (2, 1)
    assert cause in text


@pytest.mark.parametrize(
    ("words", "walls"),
    [
        ([], set()),
        (["--set", "up_axis=z"], set()),
        (["--set", "arena.max=[3,3,3]"], {"arena"}),
        (["--config", "paper"], {"arena", "wall"}),
    ],
)
def test_only_an_arena_that_was_named_is_drawn_and_listed(cli, monkeypatch, tmp_path, words, walls):
    from rssa_mpc_ros.live import page, player

    drawn = []
    monkeypatch.setattr(process, "until_signalled", lambda _: None)
    monkeypatch.setattr(player, "play", lambda shown, log, _: shown.draw(log.at(5)))
    monkeypatch.setattr(page, "legend_html", lambda _, parts: drawn.append(parts) or "")
    log = write_csv(tmp_path / "other.csv", "t,x,y,z", *arc())
    assert cli("view", log, "--port", 0, *words)[0] == 0
    assert drawn[0] == {"drone/airframe", "height", "route", "trail", *walls}


def test_a_taken_port_gives_way_to_the_next():
    from rssa_mpc_ros.live.page import Page

    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        with Page(process.DEFAULT_HOST, port) as page:
            used = int(page.url.removeprefix("http://127.0.0.1:"))
            assert page.notes == [f"port {port} is taken, so the view uses {used}"]
            direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
            with direct.open(page.url) as answer:
                assert answer.status == 200


def test_without_viser_nothing_starts(cli, monkeypatch):
    monkeypatch.setitem(sys.modules, "viser", None)
    status, text = cli("view")
    assert (status, "pip install '.[view]'" in text) == (2, True)
    pytest.importorskip("geometry_msgs", reason="needs ROS 2: a sourced one, or the ros extra")
    with pytest.raises(RssaError, match="make install-view"):
        describe(FLIGHT | {"view": "true"})
    # A parent launch file's own argument of that name goes on working.
    for value, declared in (("true", ["view"]), ("front", [])):
        graph = describe(FLIGHT | {"view": value}, shared=True, declared=declared)
        assert f"view:={value} is left to the parent" in graph.notes[0]
        assert "viewer" not in [process.executable for process in graph.processes]


def test_a_replay_is_viewed_under_its_prefix():
    graph = describe({"replay": str(FORMATS / "bag_1"), "view": "true", "rviz": "false"})
    replay, viewer = graph.processes
    assert viewer == Process(PACKAGE, "viewer", ("--ros-args", "-r", "__ns:=/replay"))
    assert "stay:=true" in replay.arguments


def test_a_view_that_refuses_to_start_does_not_end_the_flight(monkeypatch):
    monkeypatch.setattr(processes, "command_line", lambda each: list(each.arguments))
    node = Process(PACKAGE, "controller", ("sleep", "600"))
    viewer = Process(PACKAGE, "viewer", ("sh", "-c", f"exit {processes.BAD_INPUT}"))
    with processes.Processes(Graph(settings("paper"), (node, viewer), ())) as flight:
        flight.children["viewer"].wait()
        assert flight.running(print)
    assert flight.status == 0
