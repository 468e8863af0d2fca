"""A tank whose pump acts late, changes slowly, and may not push hard against a high level.

The library handles the delay, the rate and the mixed constraint itself. This needs no ROS.
"""

import numpy as np

from rssa_mpc_ros.mpc import Polytope, Problem, Zonotope, plot_run, simulate

problem = Problem(
    A=[[0.95]],  # the level in m, which drains by 5 % in a step
    B=[[0.1]],  # the pump's flow in l/s
    C=[[1]],
    X=Polytope.box([0], [2]),
    U=Polytope.box([0], [1.5]),
    W=Zonotope.box([0.002], center=[0.002]),  # an unknown inflow, from 0 to 4 mm in a step
    delay=3,
    U_rate=Polytope.box([-0.1], [0.1]),
    Q_rate=1,
    XU=Polytope([[0.5, 1]], [1.6]),  # 0.5 level + flow <= 1.6
    N=10,
    Q_x=1,
    Q_u=0.1,
    Q_r=100,
)

# The tank starts empty. It is asked for 1 m, and then for more than it can hold.
run = simulate(problem, start=[0], reference=np.repeat([1, 3], 80), steps=160, disturbance="worst")

print(f"Every step was feasible: {run.feasible.all()}")
print(f"The level was {run.y[79, 0]:.2f} m, and then {run.y[-1, 0]:.2f} m")
print(f"The largest change of the flow was {np.abs(np.diff(run.u[:, 0])).max():.2f} l/s")
plot_run(run, names=["level (m)", "flow (l/s)"]).savefig("slow_pump.png")
