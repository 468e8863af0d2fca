import re
from unittest.mock import Mock

import pytest

from rssa_mpc_ros.cli.options import print_table
from rssa_mpc_ros.flight.guidance import trajectory_setup
from support.shared import ROOT


def test_a_table_keeps_its_texts_as_they_are(capsys):
    print_table([("007", 1 / 3, "1e3"), ("  1.50", 12, "\x1b[2J\n")])
    assert capsys.readouterr().out == "007     0.3333  1e3\n  1.50  12      ?[2J?\n"


def test_a_table_without_rows_prints_nothing(capsys):
    print_table([])
    assert capsys.readouterr().out == ""


def test_design_shows_the_budget_and_what_is_left(cli):
    status, found = cli("design", "--json")
    assert (status, found["profile"]) == (0, "bebop2")
    assert {"model error", "estimation error", "quantisation", "injector"} <= found["budget"].keys()
    assert [sum(axis) for axis in zip(*found["budget"].values(), strict=True)] == pytest.approx(
        found["w_velocity"]
    )
    assert min(found["input_left"]) > 0
    assert cli("design", "--config", "paper", "--json")[1]["usable_max"] == [
        None,
        pytest.approx(1.7597, abs=1e-4),
        None,
    ]
    assert "no wall" in cli("design", "--config", "paper")[1]


def test_design_shows_the_worst_radius_and_warns_of_an_unstable_loop(cli):
    assert 0.7 < max(cli("design", "--json")[1]["worst_radius"]) < 0.96
    text = cli(
        "design", "--set", "tube_gain.optimise=false", "--set", "tube_gain.gain_margin=[9,1,1]"
    )[1]
    assert "worst spectral radius" in text
    assert "the loop on x is unstable" in text
    assert "the loop on y" not in text


def test_the_default_flight_keeps_its_guarantee(cli):
    assert cli("simulate", "--record", "bag", "--seconds", 8)[0] == 0
    assert cli("analyze", "bag", "--json")[1]["assumptions_held"] is True


@pytest.mark.parametrize("words", ["--record bag", "--flights 1 --jobs 1"])
def test_simulate_explains_a_trajectory_and_reads_its_file_once(cli, tmp_path, monkeypatch, words):
    (tmp_path / "line.csv").write_text("t,x,y,z\n0,0,0,1\n4,1,0,1\n")
    read = Mock(wraps=trajectory_setup.read_csv)
    monkeypatch.setattr(trajectory_setup, "read_csv", read)
    status, text = cli("simulate", "--set", "trajectory=line.csv", "--seconds", 1, *words.split())
    assert (status, text.count("How the file was read"), read.call_count) == (0, 1, 1)


def test_the_baselines_fly(cli):
    def flown(*more):
        return cli("simulate", "--config", "paper", "--set", "disturbance=0.015", "--json", *more)[
            1
        ]

    assert flown()["infeasible_steps"] == 0
    assert flown("--controller", "no_tube")["min_wall_margin"] < flown()["min_wall_margin"] - 0.02
    # The paper's start lies outside the conventional controller's region of attraction.
    assert flown("--controller", "mayne")["infeasible_steps"] > 0
    near = flown("--controller", "mayne", "--set", "reference=[-0.8, 0.2, 0.7]")
    assert near["infeasible_steps"] == 0
    assert near["final_position"] == pytest.approx([-0.8, 0.2, 0.7], abs=0.04)


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("design --set beta", "expected NAME=VALUE"),
        ("design --set horizn=3", "did you mean 'horizon'"),
        ("design --config paper --set beta=0.05", "at most 0.0438"),
        ("design --config .", "cannot read"),
        ("simulate --seconds nan", "--seconds"),
        ("simulate --config paper --set simulator.start=[9,0,0]", "outside the arena"),
        ("analyze nowhere", "does not exist"),
        ("analyze .", "holds no .mcap"),
        (f"replay {ROOT / 'LICENSE'}", "is not an MCAP"),
        ("identify nothing.csv", "cannot read"),
        ("identify a.csv --column time=t", "--column takes"),
        ("fly sim=true", "expected NAME:=VALUE"),
        (f"reproduce --out {ROOT / 'LICENSE'}", "LICENSE"),
    ],
)
def test_bad_input_ends_with_status_2_and_one_message(cli, words, cause):
    status, text = cli(*words.split(maxsplit=6))
    assert status == 2
    assert cause in text
    assert text.count("\n") == 1


@pytest.mark.parametrize(
    ("config", "acceleration", "speed"), [("bebop2", 0.82, 1.19), ("crazyflie_agile", 3.44, 2.56)]
)
def test_design_gives_what_a_trajectory_may_use(cli, config, acceleration, speed):
    text = cli("design", "--config", config)[1]
    shown = re.findall(r"(?m)^a trajectory's (?:acceleration|speed) \S+ +(\S+)", text)
    assert [float(value) for value in shown] == pytest.approx([acceleration, speed], abs=0.02)
