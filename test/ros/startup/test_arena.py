import re
import shutil

import pytest

from rssa_mpc_ros import load_config
from rssa_mpc_ros.files import config_folder
from rssa_mpc_ros.flight.control.drone_model import drone_model
from rssa_mpc_ros.ros.startup.arena import arena_problem

FILES = {
    "usual.yaml": "arena: {min: [-2.0, -1.8, 0.3], max: [2.0, 1.8, 2.5]}",
    "half.yaml": "arena.max: [1, 1, 2]",
    "ground.yaml": "config: paper\narena: {ground: 0.1}",
    "child.yaml": "config: usual.yaml\nseed: 2",
    "ros.yaml": "/**:\n  ros__parameters: {arena: {min: [-1, -1, 0.3], max: [1, 1, 2]}}",
}


def problem(source, rehearsal=False, **given):
    return arena_problem(load_config(source, given), source, given, rehearsal=rehearsal)


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copy(config_folder() / "bebop2.yaml", tmp_path)
    for name, text in FILES.items():
        (tmp_path / name).write_text(text)


@pytest.mark.parametrize(
    "source", ["bebop2", "paper", "px4+excite", "bebop2.yaml", "half.yaml", "ground.yaml"]
)
def test_a_shipped_arena_or_half_of_one_does_not_count(source):
    assert "leave room for its body" in problem(source)
    assert problem(source, use_sim_time=True, driver="drone")
    assert not problem(source, use_sim_time=True)
    assert not problem(source, rehearsal=True)


@pytest.mark.parametrize(
    "source", ["usual.yaml", "child.yaml", "ros.yaml", "usual.yaml+excite", "close+usual.yaml"]
)
def test_a_users_own_arena_counts_whatever_its_numbers(source):
    assert not problem(source)


def test_a_file_and_an_argument_may_give_one_corner_each():
    assert not problem("half.yaml", **{"arena.min": "[-1, -1, 0.3]"})


@pytest.mark.parametrize("profile", ["bebop2", "crazyflie", "px4"])
def test_the_words_of_the_message_work(profile, tmp_path):
    message = problem(profile)
    given = dict(re.findall(r'"(\S+):=(\S+)"', message))
    (tmp_path / "lab.yaml").write_text(f"profile: {profile}\n{message.split('`')[1]}")
    assert not problem(profile, **given)
    assert not problem("lab.yaml")
    assert drone_model(load_config("lab.yaml")).usable is not None
    assert load_config("lab.yaml") == load_config(profile, given)
