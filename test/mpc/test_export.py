"""The exported C, compiled with every warning as an error and run under the sanitizers."""

import re
import shutil
import subprocess

import numpy as np
import pytest

import plants
from compiled import CC, SANITIZED, STRICT, UNLIMITED, Compiled, build, fly, jumping_references
from embedded import DRONES, exported, largest_gap, references_for
from rssa_mpc_ros import DesignError, RssaError, load_controller
from rssa_mpc_ros.cli import main
from rssa_mpc_ros.flight.control.export import export_drone
from rssa_mpc_ros.load import load_config
from rssa_mpc_ros.mpc import Controller, Polytope, Zonotope, export_c, simulate
from rssa_mpc_ros.output import Destination
from support.problems import BUSY_CART, CART, HEATER, WARM_HEATER

pytestmark = pytest.mark.skipif(not shutil.which(CC), reason="no C compiler is installed")
box = Polytope.box


def self_check(written, options=("-O0",)):
    return subprocess.run(
        [build(written, written.files[2], options)], capture_output=True, text=True
    )


# With the random systems below, these flights have 7 x 6,000 + 50 x 1,200 = 102,000 steps.
@pytest.mark.parametrize("name", [*DRONES, "quadrotor"])
def test_a_drone_is_safe_at_any_cap_and_without_one_flies_as_in_python(name, tmp_path):
    written = exported(name, tmp_path)
    with Compiled(written) as controller:
        references = references_for(name, written.design, 1500)
        for cap, kind in ((None, "vertices"), (None, "worst"), (3, "vertices"), (1, "worst")):
            flown = fly(controller, references, cap, kind)
            assert set(flown.statuses) == {0, 1}
            assert flown.violation < 0
        assert largest_gap(name, controller, 1000) < 1e-4
    assert self_check(written).returncode == 0


@pytest.mark.filterwarnings("ignore::rssa_mpc_ros.mpc.FixedOutputWarning")
@pytest.mark.parametrize("seed", range(50))
def test_a_random_system_keeps_its_constraints_at_any_cap(seed, tmp_path):
    random = np.random.default_rng(seed)
    problem = plants.random_problem(
        seed, features=[f for f in plants.FEATURES if random.random() < 0.2]
    )
    sizes = *problem.B.shape, len(problem.C)
    problem = plants.in_units(problem, *(10 ** random.uniform(-4, 4, size) for size in sizes))
    with Compiled(export_c(problem, tmp_path)) as controller:
        references = jumping_references(controller.design, 400, 50, seed)
        for cap, kind in ((UNLIMITED, "vertices"), (None, "worst"), (1, "vertices")):
            flown = fly(controller, references, cap, kind)
            # Noise can make the first measurements infeasible. The guarantee starts after them.
            first = int(np.argmax(flown.statuses < 2))
            assert first == 0 or problem.V
            assert flown.statuses[first:].max() <= (0 if cap == UNLIMITED else 1)
            assert flown.violation < 0


@pytest.fixture(scope="module")
def busy(tmp_path_factory):
    with Compiled(export_c(BUSY_CART, tmp_path_factory.mktemp("busy"))) as controller:
        yield controller


def test_the_delay_the_rate_and_the_filter_act_as_in_python(busy):
    references = np.repeat([[9], [-1]], 80, axis=0)
    run = simulate(busy.design, [0, 0], references, 160, u=[0.1])
    busy.reset(UNLIMITED)
    busy.applied([0.1])
    for x, r, u in zip(run.measured, references, run.u, strict=True):
        assert busy.step(x, r)[:2] == (0, pytest.approx(u, abs=1e-4))
        busy.applied(u)


@pytest.mark.parametrize("reference", [3.0, 1e3, -1e8])
def test_a_single_iteration_still_reaches_the_best_rest(busy, reference):
    flown = fly(busy, np.full((400, 1), reference), 1, "none")
    best = busy.design.L @ Controller(busy.design).best_theta([reference])
    assert flown.statuses.max() == 1
    assert flown.x[-1, 0] == pytest.approx(best[0], abs=1e-3)


@pytest.mark.parametrize("bad", [np.nan, np.inf, -1e30])
def test_a_bad_number_is_refused_and_the_input_falls_as_fast_as_it_may(busy, bad):
    busy.reset()
    busy.applied([0.5])
    assert busy.step([0, bad], [1])[:2] == (2, pytest.approx([0.2], abs=1e-3))
    assert busy.step([0, 0], [bad])[:2] == (2, pytest.approx([0]))
    assert busy.step([0.1, 0], [0])[0] == 0


DIAMOND = Polytope([[1, 1], [1, -1], [-1, 1], [-1, -1], [1, 0.9]], [3, 1, 1, -1, 2.9])


@pytest.mark.parametrize(
    "problem",
    [
        CART,
        CART.replace(U=box([-1], [np.inf]), X=box([-np.inf, -2], [4, np.inf])),
        CART.replace(B=[[0.02, -0.02], [0.2, -0.2]], D=None, U=DIAMOND, Q_u=1, Q_su=0, u_des=None),
    ],
)
def test_outside_the_feasible_set_the_input_is_in_U_and_leads_back(problem, tmp_path):
    random = np.random.default_rng(0)
    with Compiled(export_c(problem, tmp_path)) as controller:
        for size in 10 ** random.uniform(0, 8.5, 300):
            status, u, _ = controller.step([4.01 + size, random.normal() * size], [random.normal()])
            assert status == 2
            assert problem.U.contains(u, 0)
        x, statuses = np.array([4.5, 1.0]), []
        for _ in range(100):
            status, u, _ = controller.step(x, [1])
            x = problem.A @ x + problem.B @ u
            statuses.append(status)
    assert statuses == sorted(statuses, reverse=True)
    assert (statuses[0], statuses[-1], x[0]) == (2, 0, pytest.approx(1, abs=1e-3))


def test_beyond_its_range_a_state_without_a_bound_has_no_guarantee(tmp_path):
    written = export_c(CART.replace(X=box([0, -2], [1e17, 2])), tmp_path)
    reach = written.ranges[0]
    assert 50 < reach < written.ranges[1] == np.inf
    assert f"x[0] beyond {reach:.3g}" in re.sub(r"\n \*", "", written.files[0].read_text())
    with Compiled(written) as controller:
        assert [controller.step([f * reach, 0], [1])[0] for f in (0.99, 1.01)] == [0, 2]


def test_an_operating_point_far_from_zero_costs_the_solver_no_precision(tmp_path):
    with Compiled(export_c(Controller(WARM_HEATER), tmp_path)) as controller:
        flown = fly(controller, np.repeat([[280], [310], [294]], 200, axis=0), UNLIMITED, "worst")
    assert not flown.statuses.any()
    assert flown.violation < 0
    assert flown.x[-1] == pytest.approx([294], abs=0.1)


def test_a_problem_without_any_constraint_compiles(tmp_path):
    free = HEATER.replace(X=box([-np.inf], [np.inf]), U=box([-np.inf], [np.inf]))
    assert self_check(export_c(free, tmp_path), SANITIZED).returncode == 0


@pytest.mark.parametrize("settings", [{}, {"period": 0.05}])
def test_the_observer_cancels_a_wind_as_in_python(settings, tmp_path):
    twin = load_controller("bebop2", settings, as_exported=True)
    problem, x = twin.design.problem, np.eye(twin.design.F.dim)[4]
    with Compiled(
        export_drone(load_config("bebop2", settings), Destination(tmp_path))
    ) as controller:
        controller.reset(UNLIMITED)
        for k in range(round(20 / twin.period)):
            if k == 30:
                assert controller.step([np.nan] * 6, [0, 0, 1])[:2] == (2, pytest.approx([0, 0, 0]))
            u = controller.step(x[:6], [9, 0, 1])[1]
            assert u == pytest.approx(twin.step(x[:6], [9, 0, 1]).u, abs=1e-4)
            x = problem.A @ x + problem.B @ (u + np.array([0.02, -0.02, 0]))
    assert twin.trim[:2] == pytest.approx([0.02, -0.02], abs=2e-3)


def test_the_self_check_finds_a_changed_number_and_survives_fast_maths(tmp_path):
    written = export_c(BUSY_CART, tmp_path)
    assert self_check(written, ["-O3", "-ffast-math"]).stdout.startswith("Passed")
    source = written.files[1]
    source.write_text(source.read_text().replace("theta[0] = r[0]", "theta[0] = 1.1f*r[0]"))
    failed = self_check(written)
    assert (failed.returncode, failed.stdout[:12]) == (1, "FAILED: step")


def test_the_c_needs_no_library_and_no_double(tmp_path):
    source = export_c(BUSY_CART, tmp_path).files[1]
    subprocess.run(
        [CC, *STRICT, "-ffreestanding", "-fno-stack-protector", "-c", source],
        cwd=tmp_path,
        check=True,
    )
    assert subprocess.check_output(["nm", "-u", tmp_path / "rssa_mpc.o"], text=True) == ""
    assert not re.search(r"\bdouble\b", source.read_text())


def test_two_controllers_link_into_one_program(tmp_path):
    files = [export_c(p, tmp_path, name=n).files for p, n in ((CART, "plan"), (HEATER, "Part"))]
    (tmp_path / "main.c").write_text(
        "int plan_check(void), Part_check(void);\n"
        "int main(void) { return plan_check() || Part_check(); }\n"
    )
    options = ["-DPLAN_CHECK_NO_MAIN", "-DPART_CHECK_NO_MAIN", "main.c"]
    subprocess.run([CC, *STRICT, *options, *files[0][1:], *files[1][1:]], cwd=tmp_path, check=True)
    assert subprocess.run([tmp_path / "a.out"]).returncode == 0


@pytest.mark.parametrize(
    "name", ["", "2x", "_x", "a b", "a\n", "a*/", "../a", 'a"', "é", "a" * 41, "stdint", None]
)
def test_a_name_that_is_no_plain_identifier_is_refused(name, tmp_path):
    with pytest.raises(RssaError, match="the name"):
        export_c(CART, tmp_path, name=name)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("problem", "cause"),
    [
        (CART.replace(X=box([1e6, -2], [1e6 + 8, 2])), "state 0 can lie 2.5e.05 times"),
        (HEATER.replace(A=[[0]], B=[[1]], U=box([1e6], [1e6 + 1]), X=box([0], [2e6])), "can lie"),
        (CART.replace(X=box([-5e3, -2], [5e3, 2]), N=50), "bounds of state 0 are very wide"),
        (plants.in_units(HEATER, *np.array([[1e-20], [1], [1]])), "state 0 has the typical size"),
        (
            HEATER.replace(A=[[1]], B=[[1e-5]], U=box([-1], [1]), W=Zonotope.box([0])),
            "settles slowly",
        ),
    ],
)
def test_a_problem_that_float32_cannot_hold_is_refused_with_the_cause(problem, cause, tmp_path):
    with pytest.raises(DesignError, match=f"float32 cannot hold this problem: .*{cause}"):
        export_c(problem, tmp_path)
    assert not list(tmp_path.iterdir())


def test_only_an_earlier_export_is_overwritten(tmp_path):
    export_c(CART, tmp_path)
    header, source, _ = export_c(HEATER, tmp_path).files
    source.write_text("my own work")
    with pytest.raises(RssaError, match="would be lost"):
        export_c(CART, tmp_path)
    assert source.read_text() == "my own work"
    assert "RSSA_MPC_STATES 1 " in header.read_text()
    export_c(CART, tmp_path, force=True)
    assert source.read_text() != "my own work"


def test_the_command_writes_files_that_pass_the_check_that_it_prints(tmp_path, capsys):
    config = tmp_path / "a*" / "#error b??" / "c.yaml"
    config.parent.mkdir(parents=True)
    config.write_text("profile: crazyflie\n")
    assert main(["export", "--config", str(config), "--out", str(tmp_path / "my drone")]) == 0
    said = capsys.readouterr().out
    assert "growing formulation" in said
    assert "as_exported=True" in said
    assert "#error" not in (tmp_path / "my drone/rssa_mpc.h").read_text()
    assert subprocess.check_output(said.splitlines()[-1], shell=True).startswith(b"Passed")


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["--set", "controller=mayne"], "cannot be exported"),
        (["--set", "beta=0.5"], "β = 0.5 leaves"),
        (["--iterations", "0"], "iterations must be"),
    ],
)
def test_the_command_names_what_it_refuses(words, cause, tmp_path, capsys):
    assert main(["export", "--config", "paper", "--out", str(tmp_path), *words]) == 2
    assert cause in capsys.readouterr().err
