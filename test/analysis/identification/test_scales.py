"""The written config flies the true drone, whatever maxima its flights were told."""

import json
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pytest

from rssa_mpc_ros import LogError
from rssa_mpc_ros.analysis.identification.samples import from_recording
from rssa_mpc_ros.analysis.identification.scales import in_terms_of
from rssa_mpc_ros.cli import main
from rssa_mpc_ros.logs import Choice, Recording
from rssa_mpc_ros.sim import World, recorded
from rssa_mpc_ros.sim.world import START_TIME
from rssa_mpc_ros.vehicles.bebop.sim_airframes import family_member
from rssa_mpc_ros.vehicles.registry import vehicle_of
from support.worlds import SPARSE, controller_for, settings

TRUE = {"max_tilt_deg": 15, "max_vertical_speed": 0.8}
SEED = 4


@pytest.fixture(scope="module")
def bag(tmp_path_factory):
    """A flight with the default maxima of 20° and 1 m/s, on a drone that is set to `TRUE`."""
    folder = tmp_path_factory.mktemp("scales") / "bag"
    config = settings("excite", simulator__plant="family", seed=SEED, **SPARSE)
    driver = vehicle_of(config).simulated(settings(config, **TRUE), START_TIME)
    list(recorded(World(config, controller_for(config), driver).fly(30), config, folder))
    return folder


@cache
def log_of(bag, **changes):
    recording = Recording(bag, Choice())
    return from_recording(recording, settings(recording.config, **changes))


def flown_with(log, said, true):
    """Return the same motion, as a config with `said` degrees logs it on a drone set to `true`."""
    old = log.commands
    counts = old.counts * [15 / true, 15 / true, 1]
    config = replace(old.config, max_tilt_deg=said, max_vertical_speed=0.8)
    commands = replace(old, counts=counts, config=config)
    return replace(log, name=f"{said}_on_{true}", commands=commands, input=commands.inputs())


@pytest.mark.parametrize(
    "words", [["--config", "lab.yaml"], [f"--set={key}={value}" for key, value in TRUE.items()]]
)
def test_the_corrected_maxima_are_written_beside_the_true_gains(cli, bag, words):
    Path("lab.yaml").write_text(json.dumps(TRUE))
    status, text = cli("identify", bag, *words, "--out", "mine.yaml")
    written, truth = settings("mine.yaml"), family_member(SEED)
    assert (status, written.max_tilt_deg, written.max_vertical_speed) == (0, 15, 0.8)
    gains = [*truth.tilt_gain, truth.vertical_gain / truth.vertical_lag]
    assert np.negative(written.model.gain) == pytest.approx(gains, rel=0.08)
    assert "bag was flown with max_tilt_deg at 20" in text


@pytest.mark.parametrize(
    ("flights", "given"),
    [
        ([(20, 15), (15, 15)], 15),
        ([(20, 15), (20, 15)], 15),
        ([(15, 15), (30, 30)], 20),
        ([(20, 15), (30, 30)], 15),
    ],
)
def test_bags_with_different_maxima_are_each_read_with_the_true_one(bag, flights, given):
    logs = [flown_with(log_of(bag), *flight) for flight in flights]
    truth = flown_with(log_of(bag), 15, 15).input
    for log in in_terms_of(settings(**TRUE | {"max_tilt_deg": given}), logs)[0]:
        np.testing.assert_allclose(log.input, truth, atol=1e-9)


def test_bags_that_agree_under_no_reading_are_refused(bag):
    logs = [flown_with(log_of(bag), 20, 15), flown_with(log_of(bag), 30, 30)]
    with pytest.raises(LogError, match="pass the drone's true setting"):
        in_terms_of(settings(max_vertical_speed=0.8), logs)


def test_a_fit_is_not_written_for_another_vehicle(bag):
    with pytest.raises(LogError, match="was flown with the profile bebop2"):
        in_terms_of(settings("px4"), [log_of(bag)])


@pytest.mark.parametrize("profile", ["crazyflie", "px4"])
def test_commands_in_physical_units_do_not_depend_on_the_maxima(tmp_path, profile):
    config = settings(profile, simulator__start=[-1, 0, 1], reference=[1, 1, 2], **SPARSE)
    list(recorded(World(config, controller_for(config)).fly(2), config, tmp_path / "bag"))
    small = {"max_tilt_deg": 1, "max_vertical_speed": 0.1}
    [log], notes = in_terms_of(settings(profile, **small), [log_of(tmp_path / "bag", **small)])
    assert (np.nanmax(np.abs(log.input[:, 0])) > np.radians(2), notes) == (True, [])
    np.testing.assert_allclose(log.input, log_of(tmp_path / "bag").input, atol=1e-9)


@pytest.mark.parametrize("form", [[], ["--json"]])
def test_a_fit_without_a_design_is_still_printed(bag, tmp_path, capsys, form):
    out = tmp_path / "mine.yaml"
    status = main(["identify", str(bag), "--set", "beta=0.5", "--out", str(out), *form])
    printed, error = capsys.readouterr()
    assert (status, out.exists(), "so no config is written" in error) == (2, False, True)
    if form:
        found = json.loads(printed)
        assert (list(found["axes"]), found["no_config"] in error) == (["x", "y", "z"], True)
    else:
        assert ("gain (m/s² per unit of u)" in printed, "--out" in printed) == (True, False)
