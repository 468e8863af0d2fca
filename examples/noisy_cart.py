"""A cart with noisy sensors is sent behind a wall at 4 m, once with and once without a noise bound.

This needs no ROS.
"""

import numpy as np

from rssa_mpc_ros.mpc import Controller, Polytope, Problem, Zonotope, plot_sets, simulate

problem = Problem(
    A=[[1, 0.2], [0, 1]],
    B=[[0.02], [0.2]],
    C=[[1, 0]],
    X=Polytope.box([-4, -2], [4, 2]),
    U=Polytope.box([-1], [1]),
    W=Zonotope.box([0, 0.02]),
    V=Zonotope.box([0.05, 0.02]),  # the measurement is off by up to 5 cm and 2 cm/s
    N=5,
    Q_x=1,
    Q_u=1,
    Q_r=100,
)

run = simulate(problem, start=[0, 0], reference=[9], steps=150, disturbance="worst")
print(f"With V, the true position reaches {run.x[:, 0].max():.2f} m")
plot_sets(run, names=["position (m)", "velocity (m/s)", "input (m/s²)"]).savefig("noisy_cart.png")

# A controller that is not told of the noise, while the sensors read too little.
careless, x, furthest = Controller(problem.replace(V=None)), np.zeros(2), 0.0
for _ in range(150):
    u = careless.step(x - [0.05, 0.02], [9]).u
    x = problem.A @ x + problem.B @ u + [0, 0.02]
    furthest = max(furthest, x[0])
print(f"Without V, it reaches {furthest:.2f} m")
