"""Slow work runs in a real process, and only its result touches the flight."""

import contextlib
import os
import time
from functools import partial

import pytest

from rssa_mpc_ros.errors import FlightError, RssaError
from rssa_mpc_ros.flight.orders import Orders
from rssa_mpc_ros.flight.worker import Worker
from support.worlds import SPARSE, engaged, run

PILLAR = {"centre": [1, 1], "radius": 0.2, "height": 3}


@pytest.fixture(scope="module")
def worker():
    worker = Worker()
    yield worker
    worker.close()


def results(worker, *works):
    """Give the worker all this work at once, and return each result or error, as they came."""
    found = []

    def kept(work):
        try:
            found.append((yield from work))
        except RssaError as error:
            found.append(error)

    for work in works:
        worker.add(kept(work))
    deadline = time.monotonic() + 120
    while len(found) < len(works):
        assert time.monotonic() < deadline
        time.sleep(0.005)
        worker.poll()
    return found


def doing(*jobs):
    found = None
    for job in jobs:
        found = yield job
    return found


def flying():
    world = engaged(journalled=True, **SPARSE)
    run(world, 0.5)
    return world, Orders(world.journal, lambda: world.time, world.call)


def test_jobs_run_in_another_process_and_work_keeps_its_order(worker):
    slow = doing(partial(time.sleep, 0.1), partial(print, "noise"), os.getpid)
    process, without_a_job = results(worker, slow, doing())
    assert process not in (None, os.getpid())
    assert without_a_job is None


@pytest.mark.parametrize(
    ("job", "cause"), [(partial(int, "x"), "ValueError"), (partial(os._exit, 1), "has died")]
)
def test_a_job_that_fails_or_dies_refuses_only_its_own_work(worker, job, cause):
    error, after = results(worker, doing(job), doing(partial(abs, -2)))
    assert cause in str(error)
    assert after == 2


def test_a_file_and_a_map_arrive_through_the_journal(worker, tmp_path):
    world, orders = flying()
    (tmp_path / "line.csv").write_text("t,x,y,z\n0,0,0,1\n9,1,0,1\n")
    change = {"trajectory": str(tmp_path / "line.csv"), "obstacles": [PILLAR]}
    missing = {"trajectory": "~nobody_at_all/absent.csv", "obstacles": []}
    warnings, error = results(worker, orders.change(change), orders.change(missing))
    assert warnings[0].startswith("How the file was read")
    assert "there is no such file" in str(error)
    assert (len(world.loop.room.obstacles), world.loop.targets.task.end) == (1, [1, 0, 1])
    journal = world.tick().journal
    assert '"set_obstacles"' in journal
    assert '"set_trajectory"' in journal


@pytest.mark.parametrize(("service", "cause"), [("hold", "engage first"), ("land", "landing")])
def test_a_call_that_comes_while_a_file_is_read_stands(service, cause):
    world, orders = flying()
    world.call("hold")
    work = orders.carry_out({"do": "fly", "resume": True, "settings": {"trajectory": "circle"}})
    job = next(work)
    world.call(service)
    with pytest.raises(FlightError, match=cause):
        work.send(job())
    assert world.loop.targets.task.end is None


def test_it_works_in_the_users_folder_but_imports_nothing_from_there(tmp_path, monkeypatch):
    (tmp_path / "yaml.py").write_text("raise SystemExit")
    (tmp_path / "pickle.py").write_text("raise SystemExit")
    monkeypatch.chdir(tmp_path)
    with contextlib.closing(Worker()) as worker:
        assert results(worker, doing(os.getcwd)) == [str(tmp_path.resolve())]
