"""The agile configs, and a disturbance bound that grows with the input."""

import numpy as np
import pytest

from rssa_mpc_ros.analysis.sweep.scenario import Scenario
from rssa_mpc_ros.analysis.sweep.statistics import statistics
from rssa_mpc_ros.errors import ConfigError
from rssa_mpc_ros.flight.control.budget import disturbance_budget
from support.worlds import SPARSE, controller_for, settings

LAPS = {"bebop2_agile": 8.1, "crazyflie_agile": 5.5}
FAMILY = {"simulator__plant": "family", "disturbance": 0.015, **SPARSE}


@pytest.mark.parametrize("name", LAPS)
def test_a_fast_eight_is_followed_with_w_inside_its_bound(name):
    config = settings(name, trajectory="eight", shape__lap_seconds=LAPS[name], **FAMILY)
    scenario, controller = Scenario(config, random=("heading",)), controller_for(config)
    found = statistics([{"seed": seed, **scenario.fly(seed, controller)} for seed in range(2)])
    assert (found["kept_guarantee"], found["went_wrong"]) == (2, [])
    assert found["rms_error"]["max"] < 0.06


@pytest.mark.parametrize("name", LAPS)
def test_leaps_through_the_walls_stay_inside(name):
    config = settings(name, **FAMILY)
    flown = Scenario(config, 15, ("heading", "trajectory")).fly(3, controller_for(config))
    assert statistics([{"seed": 3, **flown}])["went_wrong"] == []


@pytest.mark.parametrize(
    ("name", "gain"),
    [("bebop2_agile", 7), ("bebop2_agile", 11), ("crazyflie_agile", 6.8), ("crazyflie_agile", 9.8)],
)
def test_w_covers_the_familys_gain_error_at_full_input(name, gain):
    config = settings(name)
    controller = controller_for(config)
    problem = controller.design.problem
    x, scale = np.zeros(len(problem.A)), np.array([gain, gain, 3.2]) / np.abs(config.model.gain)
    x[4], inputs = 1.4, []
    for k in range(300):
        step = controller.step(x[:6], [9 * (-1) ** (k // 17), 9 * (-1) ** (k // 29), 1.4])
        x = problem.A @ x + problem.B @ (scale * step.u)
        inputs.append(abs(step.u[0]))
        assert step.feasible
        assert k == 0 or controller.budget.usage(controller.disturbance).max() <= 1
    assert max(inputs) > 0.9 * (config.limits.input[0] - controller.budget.reserved[0])


def test_w_grows_with_the_input_limit():
    tilts = 0.25, 0.3, 0.4
    budgets = [
        disturbance_budget(settings(max_tilt_deg=30, limits__input=[u, u, 1])) for u in tilts
    ]
    assert "large tilt" not in budgets[0].parts
    growth = np.diff([budget.velocity[0] for budget in budgets]) / np.diff(tilts)
    assert growth == pytest.approx(0.3 * 9 * 0.2, rel=0.1)


def test_a_tilt_in_degrees_is_refused():
    with pytest.raises(ConfigError, match="not in degrees"):
        settings(limits__input=[5, 5, 1])
