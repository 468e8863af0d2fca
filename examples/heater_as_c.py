"""Writes a heater's controller as C, and runs the same controller in Python. This needs no ROS."""

from rssa_mpc_ros.mpc import Polytope, Problem, Zonotope, export_c, simulate

problem = Problem(
    A=[[0.9]],  # the temperature above the room's, in K
    B=[[0.01]],  # the heater's power in W
    C=[[1]],
    X=Polytope.box([-5], [60]),
    U=Polytope.box([0], [800]),
    W=Zonotope.box([0.1]),
    N=10,
    Q_x=1,
    Q_u=1e-3,
    Q_r=100,
)

written = export_c(problem, "heater", name="heater")
print("Wrote", *written.files)

run = simulate(written.design, start=[0], reference=[50], disturbance="none")
print(f"The heater rests at {run.y[-1, 0]:.1f} K, with {run.u[-1, 0]:.1f} W")
