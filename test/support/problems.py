"""Two small problems that several tests of the library share."""

from rssa_mpc_ros.mpc import Polytope, Problem, Zonotope

CART = Problem(
    A=[[1, 0.2], [0, 1]],
    B=[[0.02], [0.2]],
    C=[[1, 0]],
    X=Polytope.box([-4, -2], [4, 2]),
    U=Polytope.box([-1], [1]),
    W=Zonotope.box([0, 0.02]),
    N=5,
    Q_x=1,
    Q_u=1,
    Q_r=100,
)
HEATER = Problem(
    A=[[0.9]],
    B=[[0.1]],
    C=[[1]],
    X=Polytope.box([0], [10]),
    U=Polytope.box([0], [10]),
    W=Zonotope.box([0.01]),
    N=5,
    Q_x=1,
    Q_u=1,
    Q_r=100,
)
# The heater in kelvin, in a room at 290 K. W's centre describes that operating point.
WARM_HEATER = HEATER.replace(X=Polytope.box([290], [300]), W=Zonotope.box([0.01], [29]))
# The cart with a delay, a rate, a mixed constraint and noise.
BUSY_CART = CART.replace(
    delay=2,
    U_rate=Polytope.box([-0.3], [0.3]),
    Q_rate=1,
    XU=Polytope([[0, 0.5, 1], [0, -0.5, -1]], [1, 1]),
    V=Zonotope.box([0.005, 0.005], [0.1, 0]),
)
