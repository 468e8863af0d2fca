"""The origin, the velocity figure, the captions and the PDF files."""

import html
import re
from dataclasses import replace
from datetime import datetime, timezone
from pathlib import Path

import numpy as np
import pytest
from matplotlib.cbook import is_math_text

from rssa_mpc_ros import __version__
from rssa_mpc_ros.analysis.reports.captions import comparison_caption, flight_caption
from rssa_mpc_ros.analysis.reports.figures import flight_figures, tracking
from rssa_mpc_ros.analysis.reports.flight import load_flight
from rssa_mpc_ros.analysis.reports.page import write_report
from rssa_mpc_ros.analysis.reports.verdict import summarise
from rssa_mpc_ros.analysis.reports.verdict_text import verdict_lines
from rssa_mpc_ros.logs import Choice, Recording
from rssa_mpc_ros.logs.origin import Origin, Source
from rssa_mpc_ros.output import Destination
from rssa_mpc_ros.sim.recorder import recorded
from rssa_mpc_ros.sim.world import World
from support.bags import pose_messages, write_ros2
from support.shared import ROOT
from support.worlds import controller_for, settings


def load(path):
    recording = Recording(path, Choice())
    return load_flight(recording, recording.config or settings())


@pytest.fixture(scope="module")
def flights(tmp_path_factory):
    """A flight of the paper's profile, one of bebop2 on a trajectory, and a log of poses alone."""
    poses = write_ros2(tmp_path_factory.mktemp("bags") / "poses", pose_messages(peak=1, seconds=2))
    formats = ROOT / "test/stored/formats"
    return {"paper": load(formats / "bag_1"), "path": load(formats / "bag_3"), "poses": load(poses)}


@pytest.fixture(scope="module")
def figures(flights):
    return {kind: dict(flight_figures(flight)) for kind, flight in flights.items()}


@pytest.fixture(autouse=True)
def without_png(monkeypatch):
    """Rendering is slow, and test_report.py checks the PNG files."""
    monkeypatch.setattr("rssa_mpc_ros.analysis.reports.page.pictures", lambda _: (b"", b""))


def drawn(axis, label):
    return [line.get_xydata() for line in axis.lines if line.get_label() == label]


def is_marked(figure):
    return any(text.get_text().startswith("Simulated") for text in figure.texts)


@pytest.mark.figures
def test_a_simulation_is_reported_with_its_date_and_version_and_as_pdf(cli):
    config, before = settings("paper"), datetime.now(timezone.utc).replace(microsecond=0)
    list(recorded(World(config, controller_for(config)).fly(1), config, Path("bag")))
    status, found = cli("analyze", "bag", "--out", "out", "--pdf", "--json")
    assert (status, found["origin"], found["still_recording"]) == (0, "simulation", False)
    assert found["recorded_version"] == found["report_version"] == __version__
    assert before <= datetime.fromisoformat(found["date"]) <= datetime.now(timezone.utc)
    page = Path("out/report.html").read_text(encoding="utf-8")
    assert f"SIMULATED without ROS; recorded {found['date'][:10]}" in page

    names = re.findall(r'<img alt="(\w+)"', page)
    captions = map(html.unescape, re.findall("<figcaption>(.*?)</figcaption>", page))
    assert names == ["tracking", "velocity", "path", "tube"]
    assert Path("out/captions.txt").read_text(encoding="utf-8") == "\n".join(
        f"{name}.pdf\n{caption}\n" for name, caption in zip(names, captions, strict=True)
    )
    for name in names:
        pdf = Path(f"out/{name}.pdf").read_bytes()
        assert b"/FontFile2" in pdf
        assert not re.search(rb"/Subtype /(Type3|Image)", pdf)


@pytest.mark.parametrize(
    ("source", "words"),
    [
        (Source.REHEARSAL, "SIMULATED over ROS (a rehearsal)"),
        (Source.EXTERNAL, "not simulated by this package"),
        (Source.UNKNOWN, "the log does not show whether the flight was simulated"),
    ],
)
def test_the_summary_claims_no_more_than_the_log_shows(flights, source, words):
    lines = dict(verdict_lines(summarise(replace(flights["poses"], origin=Origin(source)))))
    assert lines["Origin"] == f"{words}; date unknown"
    assert lines["Version"] == f"the log names no version; report made with {__version__}"


def test_only_a_simulated_flights_figures_say_so(figures):
    for kind, drawings in figures.items():
        assert {is_marked(figure) for figure in drawings.values()} == {kind != "poses"}


def test_the_velocity_is_drawn_against_the_limits_that_the_profile_has(flights, figures):
    flight = flights["path"]
    for i, axis in enumerate(figures["path"]["velocity"].axes):
        most = flight.config.limits.speed[i]
        assert [line[0, 1] for line in drawn(axis, "limit")] == [-most, most]
        (line,) = drawn(axis, "estimated")
        np.testing.assert_array_equal(line[1:, 1], flight.steps["state"][:, 2 * i + 1])
    assert not any(drawn(axis, "limit") for axis in figures["paper"]["velocity"].axes)
    assert "has no speed limits" in flight_caption(flights["paper"], "velocity")


def test_a_log_of_poses_gets_its_velocity_from_them(figures):
    time, speed = drawn(figures["poses"]["velocity"].axes[1], "from poses")[0].T
    np.testing.assert_allclose(speed, np.pi / 2 * np.cos(np.pi * time / 2), atol=0.005)


def test_the_paper_profile_is_drawn_with_its_two_walls_only(figures):
    above, side = figures["paper"]["path"].axes[:2]
    assert [line[:, 1].tolist() for line in drawn(above, "walls")] == [[-1.8, -1.8], [1.8, 1.8]]
    assert not drawn(side, "walls")


def test_a_caption_names_what_its_figure_shows_and_can_be_pasted(flights, figures):
    phrases = {
        "reference": "the reference",
        "injected": "added to the input",
        "estimated": "estimate that the MPC used",
        "usable arena": "green box",
        "tolerance": "tolerance",
        "infeasible step": "infeasible",
    }
    for kind, drawings in figures.items():
        for name, figure in drawings.items():
            caption = flight_caption(flights[kind], name)
            assert re.fullmatch(r"[A-Z][^\\$%&#_{}^~]*\.", caption)
            legend = {text.get_text() for text in figure.legends[0].texts}
            named = {label for label, phrase in phrases.items() if phrase in caption}
            assert named == legend & phrases.keys(), (kind, name)


def test_a_comparison_tells_its_flights_apart_and_keeps_their_names_as_text(flights):
    compared = [replace(flights[kind], name="$\\x$\udcff") for kind in ("paper", "poses")]
    figure = tracking(compared)
    labels = [text.get_text() for text in figure.legends[0].texts]
    assert {r"1: \$\x\$? (simulated)", r"2: \$\x\$?"} < set(labels)
    assert not any(map(is_math_text, labels))
    assert not is_marked(figure)
    caption = comparison_caption(compared)
    for words in ("in 2 flights", "They differ", "without steps", "unknown for 1 of the logs"):
        assert words in caption


def test_a_version_from_a_log_stays_text(flights, tmp_path):
    flight = replace(flights["poses"], origin=Origin(version="<script>{0}\n"))
    page = write_report([flight], Destination(tmp_path))[0].read_text(encoding="utf-8")
    assert "<script" not in page
    assert "rssa-mpc &lt;script&gt;{0}?" in page
    assert not list(tmp_path.glob("*.pdf"))
