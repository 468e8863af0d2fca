"""What users pass."""

import numpy as np
import pytest
from scipy import signal, sparse

from rssa_mpc_ros import DesignError
from rssa_mpc_ros.mpc import Controller, EnclosureWarning, Polytope, Problem, Zonotope

A, B, C = np.array([[1, 0.2], [0, 1]]), np.array([[0.02], [0.2]]), np.array([[1.0, 0]])
FLOW = [[0, 1], [0, 0]], [[0], [1]], C, [[0]]
REST = {
    "X": Polytope.box([-4, -2], [4, 2]),
    "U": Polytope.box([-1], [1]),
    "W": Zonotope.box([0.01, 0.02]),
    **{"N": 5, "Q_x": [1, 2], "Q_u": 1, "Q_r": 100},
}
CART = Problem(A=A, B=B, C=C, **REST)


def assert_same(problem):
    expected = Controller(CART).step([1, 0.1], [1.3]).u
    assert Controller(problem).step([1, 0.1], [1.3]).u == pytest.approx(expected, abs=1e-8)


@pytest.mark.parametrize(
    "change",
    [
        {"A": sparse.csc_matrix(A), "B": sparse.coo_matrix(B), "Q_x": sparse.diags([1.0, 2.0])},
        {
            "B": B.ravel(),
            "C": C.ravel(),
            "Q_x": [[1], [2]],
            "Q_u": np.array(1),
            "x_des": [[0], [0]],
        },
        {"X": Polytope(sparse.csr_matrix(CART.X.H), CART.X.h[:, None])},
        {"X": Polytope.box([[-4], [-2]], [[4], [2]])},
        {"W": Polytope.box([-0.01, -0.02], [0.01, 0.02])},
    ],
)
def test_other_spellings_give_the_same_input(change):
    assert_same(CART.replace(**change))


@pytest.mark.parametrize("shape", [(2, 1), (1, 2)])
def test_a_state_may_be_a_column_or_a_row(shape):
    step = Controller(CART).step(np.reshape([1, 0.1], shape), [[1.3]])
    assert step.u == pytest.approx(Controller(CART).step([1, 0.1], [1.3]).u)


def test_a_scipy_system():
    assert_same(Problem(system=signal.StateSpace(*FLOW), period=0.2, **REST))
    assert_same(CART.replace(system=signal.StateSpace(A, B, C, 0, dt=0.2)))
    every_state = signal.StateSpace(A, B, np.eye(2), np.zeros((2, 1)), dt=True)
    assert_same(Problem(system=every_state, C=C, period=0.2, **REST))


def test_a_python_control_system():
    control = pytest.importorskip("control")
    assert_same(Problem(system=control.ss(*FLOW), period=0.2, **REST))
    assert_same(Problem(system=control.ss(*FLOW).sample(0.2), **REST))


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ({"system": signal.StateSpace(*FLOW)}, "continuous: give the period"),
        ({"system": signal.StateSpace(*FLOW), "period": 0}, "above 0"),
        ({"system": signal.StateSpace(A, B, C, 0, dt=0.2), "period": 0.1}, "at 0.2 already"),
        ({"system": signal.TransferFunction([1], [1, 0, 0]), "period": 0.2}, "a StateSpace"),
        ({"system": signal.StateSpace(*FLOW), "A": A}, "either"),
        ({"A": signal.StateSpace(*FLOW), "B": B, "C": C}, "passed as system="),
        ({"A": A, "B": B, "C": C, "period": 0.2}, "discrete already"),
        ({"A": A}, "give A, B and C"),
    ],
)
def test_a_system_in_doubt_is_refused(given, cause):
    with pytest.raises(DesignError, match=cause):
        Problem(**given, **REST)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("size", [1e-12, 1e-2])
def test_a_flat_or_sheared_box_is_taken_exactly(size):
    sheared = Zonotope(size * np.array([[1, 1], [-1, 3]]), [size, 0])
    flat = Zonotope.box([0, size])
    directions = np.random.default_rng(0).normal(size=(50, 2))
    for W, exact in ((sheared.polygon(), sheared), (Polytope.box([0, -size], [0, size]), flat)):
        found = CART.replace(W=W).W.support(directions)
        np.testing.assert_allclose(found, exact.support(directions), atol=1e-8 * size)


def test_another_polytope_is_enclosed_with_a_warning():
    triangle = Polytope([[-1, 0], [0, -1], [1, 1]], [0.01, 0.01, 0.01])
    with pytest.warns(EnclosureWarning, match="smallest box"):
        W = CART.replace(W=triangle).W
    np.testing.assert_allclose([W.center, W.half_widths], [[0.005] * 2, [0.015] * 2])
    with pytest.raises(DesignError, match="is unbounded"):
        CART.replace(W=Polytope([[1, 0]], [1]))
    with pytest.raises(DesignError, match="is empty"):
        CART.replace(W=Polytope(triangle.H, -triangle.h))


@pytest.mark.parametrize("options", [{}, {"solver": "cvxpy"}, {"fixed_steady_state": True}])
@pytest.mark.parametrize("formulation", ["rigid", "growing"])
def test_a_known_push_is_compensated(formulation, options):
    """Gravity on a thruster that only pushes up, with a share of the input in the output."""
    pytest.importorskip(options.get("solver", "daqp"))
    W, U = Zonotope.box([0, 0.005], -9.81 * B[:, 0]), Polytope.box([0], [20])
    problem = CART.replace(W=W, U=U, D=[[0.1]], Q_su=1, u_des=[9.81], formulation=formulation)
    controller, x = Controller(problem, **options), np.zeros(2)
    for _ in range(60):
        step = controller.step(x, [2])
        x = A @ x + B @ step.u + W.center
    assert abs(x[0] + 0.1 * step.u[0] - 2) < controller.design.tube_state[0]
    assert step.u == pytest.approx([9.81], abs=1e-2)


def test_a_time_limit_must_be_one():
    with pytest.raises(DesignError, match="time_limit"):
        Controller(CART, time_limit=0)
