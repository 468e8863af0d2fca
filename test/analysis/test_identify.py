import numpy as np
import pytest
from scipy.interpolate import CubicSpline

from rssa_mpc_ros import LogError
from rssa_mpc_ros.analysis.logs import from_csv
from rssa_mpc_ros.flight.design import design_drone
from rssa_mpc_ros.flight.model import sampled
from rssa_mpc_ros.sim.presets import family_member
from support.shared import shared
from support.worlds import settings


def test_real_flights_are_predicted_better_than_by_the_papers_model(cli):
    files = [shared(f"data/bebop2_{axis}.csv") for axis in "xyz"]
    status, found = cli("identify", *files, "--out", "lab.yaml", "--json")
    assert status == 0
    for axis, most in zip("xyz", (0.7, 0.6, 1.0), strict=True):
        assert found["axes"][axis]["error_ratio"] <= most
        assert found["axes"][axis]["coverage"] > 0.98
        assert found["axes"][axis]["logs"] == [f"bebop2_{axis}.csv"]
    flown = cli("simulate", "--config", "lab.yaml", "--json")[1]
    assert flown["min_wall_margin"] > 0
    assert not any(event["failsafe"] for event in flown["events"])


def test_axes_without_excitation_are_said_and_not_fitted(cli):
    found = cli("identify", shared("data/bebop2_y.csv"), "--json")[1]
    assert list(found["axes"]) == ["y"]
    assert "too little excitation" in found["not_identified"]["x"]


@pytest.mark.parametrize(("seed", "yaw"), [(4, 0), (16, 3.1416)])
def test_excite_identify_and_fly(cli, seed, yaw):
    unknown = (
        "--set",
        "simulator.plant=family",
        "--set",
        f"seed={seed}",
        "--set",
        f"simulator.yaw={yaw}",
    )
    excited = cli("simulate", "--config", "excite", *unknown, "--record", "bag", "--json")[1]
    assert excited["min_wall_margin"] > 0.3
    found, truth = cli("identify", "bag", "--out", "mine.yaml", "--json")[1], family_member(seed)
    gains = [*truth.tilt_gain, truth.vertical_gain / truth.vertical_lag]
    for axis, gain, lag in zip(found["axes"].values(), gains, [*truth.lag, 0], strict=True):
        assert axis["gain"] == pytest.approx(-gain, rel=0.1)
        assert axis["lag"] + axis["delay"] == pytest.approx(lag + truth.delay, abs=0.04)
    assert (found["tube"] < design_drone(settings()).tube_state[0:6:2]).all()
    flown = cli("simulate", "--config", "mine.yaml", "--set", "disturbance=0.015", "--json")[1]
    assert flown["min_wall_margin"] > 0
    assert flown["infeasible_steps"] == 0


def table(amplitude=0.05, sign=1):
    """Return rows of t, x, ux at 50 Hz from a known model with a delay of one 0.2 s step."""
    model, random = sampled(-8 * sign, 0.15, 0.2, 0.3), np.random.default_rng(0)
    x, rows = np.zeros(len(model.A)), []
    for k in range(200):
        u = amplitude * random.uniform(-1, 1) + sign * (0.02 * x[0] + 0.05 * x[1])
        rows.append((0.2 * k, x[0], u))
        x = model.A @ x + model.B[:, 0] * u
    t, p, u = np.array(rows).T
    fine = np.arange(0, t[-1], 0.02)
    return np.column_stack([fine, CubicSpline(t, p)(fine), u[(fine / 0.2 + 1e-6).astype(int)]])


def as_text(rows):
    return "t,x,ux\n" + "".join("{:.4f},{:.6f},{:.6f}\n".format(*row) for row in rows)


def test_a_known_model_is_recovered_from_renamed_columns(cli, tmp_path):
    (tmp_path / "log.csv").write_text(as_text(table()).replace("t,x,ux", "Time (s),px,pitch"))
    assert "--column" in cli("identify", "log.csv")[1]
    names = "--column", "t=Time (s)", "--column", "x=px", "--column", "ux=pitch"
    fit = cli("identify", "log.csv", *names, "--json")[1]["axes"]["x"]
    assert [fit["gain"], fit["lag"] + fit["delay"], fit["drag"]] == pytest.approx(
        [-8, 0.35, 0.3], rel=0.03
    )


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        (table(0.002), "too little excitation"),
        (table()[:300], "under 8 s"),
        (table(sign=-1), "positive"),
    ],
)
def test_a_log_that_cannot_be_fitted_says_why(cli, tmp_path, rows, cause):
    (tmp_path / "log.csv").write_text(as_text(rows))
    status, text = cli("identify", "log.csv")
    assert status == 2
    assert cause in text


SAVED = {
    "bom and crlf": lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
    "utf16 with tabs": lambda text: text.replace(",", "\t").encode("utf-16"),
    "semicolons and decimal commas": lambda text: text.replace(",", ";").replace(".", ",").encode(),
    "title and blank rows": lambda text: f"sep=,\nFlug über x\n,,\n{text},,\n\n".encode("cp1252"),
    "quoted": lambda text: (
        '"' + text.strip().replace(",", '", "').replace("\n", '"\n"') + '"'
    ).encode(),
    "upper case and a trailing column": lambda text: text.upper().replace("\n", ",\n").encode(),
}


@pytest.mark.parametrize("way", SAVED)
def test_a_csv_reads_the_same_as_spreadsheets_save_it(tmp_path, way):
    rows, path = table()[10:40], tmp_path / "log.csv"
    path.write_bytes(SAVED[way](as_text(rows)))
    log = from_csv(path, {})
    np.testing.assert_allclose(
        np.column_stack([log.time, log.position[:, 0], log.input[:, 0]]), rows, atol=1e-6
    )


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("t,x,ux\n0,0,0\n0.01,1 m,0\n", "line 3: '1 m' in column 'x'"),
        ("t,x,ux\n0,0,0\n0,01,0,5,0\n", "line 3 has more cells"),
        ("t;x;ux\n0;0.5;0\n0,01;1;0\n", "mixes decimal points and commas"),
        ("t,x,ux\n1,0,0\n0.99,0,0\n", "line 3: time goes back"),
        ("t,x,ux\n0,0,0\n8,0,0\n", "times must be in s"),
        ("t,x,ux\n0,0,0\n0.01,300,0\n", "positions must be in m"),
        ("t,x,ux\n0,0,3\n0.01,0,0\n", "tilts must be in rad"),
        ("t,x,x,ux\n", "appears twice"),
        ("t,x,ux\n", "fewer than two"),
        ("", "no header"),
        ("PK\x03\x04", "save it as CSV"),
    ],
)
def test_an_ambiguous_csv_is_refused_with_the_cause(tmp_path, text, cause):
    (tmp_path / "log.csv").write_text(text)
    with pytest.raises(LogError, match=cause):
        from_csv(tmp_path / "log.csv", {})
