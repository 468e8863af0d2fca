"""`rssa-mpc simulate --flights`, on one core, on several and on a Dask cluster."""

import subprocess
import sys

import pytest

SHORT = "simulate", "--seconds", 2, "--set", "simulator.mocap_rate=60"
SWEEP = *SHORT, "--flights", 4, "--random", "fan,heading", "--set", "disturbance=0.01", "--json"


@pytest.mark.parametrize("first", [0, 1], ids=["short first", "long first"])
def test_the_short_and_the_long_imports_give_the_same_objects(first):
    imports = [
        "from rssa_mpc_ros.analysis.sweep import Scenario, statistics, sweep",
        "from rssa_mpc_ros.analysis.sweep.scenario import Scenario as a\n"
        "from rssa_mpc_ros.analysis.sweep.statistics import statistics as b\n"
        "from rssa_mpc_ros.analysis.sweep.runner import sweep as c",
    ]
    lines = imports[first], imports[1 - first], "assert (a, b, c) == (Scenario, statistics, sweep)"
    subprocess.run([sys.executable, "-c", "\n".join(lines)], check=True)


def test_the_result_does_not_depend_on_where_it_ran(cli):
    distributed = pytest.importorskip("distributed")
    status, alone = cli(*SWEEP, "--jobs", 1)
    assert (status, alone["flights"], alone["crossings"], alone["failsafes"]) == (0, 4, 0, 0)
    assert alone["wall_margin"]["min"] < alone["wall_margin"]["max"]
    assert cli(*SWEEP, "--jobs", 2)[1] == alone
    local = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    with distributed.LocalCluster(n_workers=2, **local) as cluster:
        assert cli(*SWEEP, "--dask", cluster.scheduler_address)[1] == alone
        with distributed.Client(cluster) as client:
            assert all(client.run(lambda dask_worker: dask_worker.state.executed_count).values())


def test_a_seed_that_went_wrong_can_be_flown_again(cli):
    gale = *SHORT, "--random", "heading", "--set", "simulator.push=[3,0,0]"
    gale += "--set", "simulator.wind_time=2.5"
    gale = *gale, "--seconds", 5
    found = cli(*gale, "--flights", 2, "--jobs", 1, "--set", "seed=7", "--json")[1]
    assert [wrong["seed"] for wrong in found["went_wrong"]] == [7, 8]
    again = cli(*gale, "--set", "simulator.plant=family", "--set", "seed=8", "--json")[1]
    reason = next(event["reason"] for event in again["events"] if event["failsafe"])
    assert reason in found["went_wrong"][1]["problems"]
    assert again["min_wall_margin_overall"] in found["wall_margin"].values()
    text = cli(*gale, "--flights", 1, "--jobs", 1, "--set", "seed=8")[1]
    assert "1/1" in text  # The progress bar.
    assert "add --set simulator.plant=family --set seed=8" in text


def test_a_crossing_during_a_landing_counts(cli):
    lost = "--set", "simulator.fault=silent", "--set", "simulator.fault_time=3.5"
    near = "--set", "arena.max=[0.2,1.8,2.5]", "--set", "simulator.start=[0.1,0,1]"
    found = cli(
        *SHORT,
        "--seconds",
        5,
        "--set",
        "reference=[1,0,1]",
        "--set",
        "simulator.push=[0.8,0,0]",
        "--set",
        "simulator.wind_time=1",
        *lost,
        *near,
        "--set",
        "leeway.drift=0",
        "--flights",
        1,
        "--jobs",
        1,
        "--json",
    )[1]
    assert found["crossings"] == 1
    assert "crossed a wall" in found["went_wrong"][0]["problems"][0]


def test_random_orders_are_recorded_for_a_replay(cli):
    drawn = "--random", "trajectory", "--random", "orders"
    assert cli(*SHORT, "--seconds", 10, *drawn, "--record", "bag")[0] == 0
    assert cli("replay", "bag", "--json")[1]["identical"]


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["--random", "fans"], "did you mean 'fan'"),
        (["--random", "waypoints,trajectory"], "but not both"),
        (["--jobs", 2], "need --flights"),
        (["--flights", 2, "--record", "bag"], "single flight"),
        (["--flights", 2, "--set", "trajectory=none.csv"], "none.csv"),
        (["--flights", 2, "--set", "beta=0.5", "--config", "paper"], "leaves no input"),
        (["--flights", 1, "--jobs", 1, "--set", "simulator.start=[9,0,0]"], "outside the arena"),
    ],
)
def test_a_bad_sweep_is_refused_with_its_cause(cli, words, cause):
    status, text = cli(*SHORT, *words)
    assert (status, cause in text) == (2, True)
