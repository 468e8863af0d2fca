import math

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from rssa_mpc_ros.core.command import HOVER, Command
from rssa_mpc_ros.flight.control.command_mapping import CommandMapper, input_limits
from rssa_mpc_ros.flight.injector import Injector
from support.worlds import settings

PAPER = settings("paper")


def applied(command, yaw, max_tilt_deg=20, exact=False):
    """The input that a driver makes of a command: float32, truncated, in the body frame."""
    forward, left, up = (int(np.float32(value) * 100) / 100 for value in command[:3])
    pitch, roll = np.radians(max_tilt_deg) * np.array([forward, left])
    tilt = complex(pitch, roll) * np.exp(1j * yaw)
    if exact:
        thrust = Rotation.from_euler("ZYX", [yaw, pitch, -roll]).apply([0, 0, 1])
        tilt = complex(*thrust[:2]) / thrust[2]
    return -np.array([tilt.real, tilt.imag, up])


@pytest.mark.parametrize(
    ("u", "yaw", "counts"),
    [
        ((-0.05, 0, 0), 0, (14, 0, 0)),
        ((0, -0.05, -0.29), 0, (0, 14, 29)),
        ((-0.05, 0, 0.57), math.pi / 2, (0, -14, -57)),
        ((0, -0.05, 0), math.pi / 2, (14, 0, 0)),
    ],
)
def test_signs_and_frames(u, yaw, counts):
    command = CommandMapper(PAPER).command(u, yaw, yaw)
    assert tuple(int(value * 100) for value in command[:3]) == counts


@pytest.mark.parametrize(
    ("profile", "tilt"), [("paper", 20), ("bebop2", 20), ("bebop2", 5), ("bebop2_agile", 30)]
)
def test_what_the_drone_gets_is_near_u_within_limits_and_no_hover(profile, tilt):
    config, random = settings(profile, max_tilt_deg=tilt), np.random.default_rng(0)
    limits, mapper = np.array(input_limits(config)), CommandMapper(config)
    for _ in range(2000):
        u = np.clip(random.normal(size=3) * random.choice([0.001, 1]), -1, 1) * limits
        yaw = random.uniform(-4, 4)
        command = mapper.command(u, yaw, yaw)
        got = applied(command, yaw, tilt, exact=profile != "paper")
        assert max(map(abs, command[:2])) >= 0.001
        assert (np.abs(got) <= limits + 1e-9).all()
        step = math.radians(tilt) * (1 + (profile != "paper") * (u[0] ** 2 + u[1] ** 2))
        assert (np.abs(got - u) <= 1.42 * np.array([step, step, 1]) / 100).all()


def test_yaw_hold_turns_the_short_way_at_a_bounded_rate():
    mapper = CommandMapper(PAPER)
    assert 0 < mapper.command((0, 0, 0), 3.1, -3.1).turn < 0.1
    assert mapper.command((0, 0, 0), 2, 0).turn == pytest.approx(-0.3, abs=1e-3)


@pytest.mark.parametrize("kind", ["uniform", "constant", "sine", "alternating"])
@pytest.mark.parametrize("yaw", [0, 2])
def test_the_injector_adds_what_it_says_within_its_bound(kind, yaw):
    injector = Injector(settings("paper", disturbance=0.035, injector__kind=kind))
    command = CommandMapper(PAPER).command((0.05, -0.02, 0.3), yaw, yaw + 0.1)
    added = []
    for k in range(800):
        out = injector.apply(k * 0.05, command, yaw)
        added.append(applied(out, yaw) - applied(command, yaw))
        assert added[-1] == pytest.approx(injector.injected, abs=1e-12)
        assert out.turn == command.turn
    w = np.array(added) * [1.08982035, 1.409531141, 0.292295416]
    assert 0.03 < np.abs(w).max(axis=0).min() <= np.abs(w).max() <= 0.035
    assert (w[0::4] == w[3::4]).all()
    assert (np.abs(w.mean(axis=0)) < 0.004).all() == (kind != "constant")


@pytest.mark.parametrize("u", [(0.37, 0, 0), (-0.3, 0.35, 0.2), (0.05, 0.02, 0)])
def test_the_injector_keeps_its_bound_at_a_large_tilt(u):
    config = settings("bebop2_agile", disturbance=0.035)
    injector, added = Injector(config), []
    for k in range(300):
        command = CommandMapper(config).command(u, yaw := 0.1 * k, yaw)
        out = injector.apply(0.1 * k, command, yaw)
        added.append(applied(out, yaw, 30, True) - applied(command, yaw, 30, True))
        assert added[-1] == pytest.approx(injector.injected, abs=1e-9)
    share = np.abs(added).max(axis=0) / injector.limits
    assert 0.8 < share.min() <= share.max() <= 1 + 1e-9


def test_the_injector_repeats_by_seed_and_never_disturbs_a_hover():
    def draws(seed):
        injector = Injector(settings("paper", disturbance=0.035, seed=seed))
        found = [injector.apply(0.2 * k, Command(0.05, 0, 0, 0), 0) for k in range(10)]
        for hover in (HOVER, Command(0, 0, 0.2, 0)):
            assert injector.apply(3, hover, 0) == hover
            assert injector.injected == (0, 0, 0)
        return found

    assert draws(1) == draws(1) != draws(2)
