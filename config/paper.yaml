# The paper's controller as printed. Its model has no attitude lag and no delay, so on a real
# Bebop it goes infeasible and can cross the wall: fly bebop2 there.
# bebop2.yaml explains every setting, and gives the values that are left out here.
format_version: 1
profile: paper
beta: 0.015
beta_tolerance: 0.008     # Measured excess over beta put down to noise and rounding, in m/s.
horizon: 10
epsilon: 0.01             # Not printed in the paper.

limits:
  input: [0.05, 0.05, 0.6]
  wall_y: 1.8             # The QP's only wall.

weights:
  position: [5, 5, 5]
  velocity: [5, 5, 5]
  input: [30, 20, 1]
  reference: [500, 500, 500]  # Not printed in the paper.
  steady_input: [1, 1, 1]

# The supervisor's alone.
arena:
  min: [-2.5, -2.5, 0.25]
  max: [2.5, 2.5, 2.5]
  reference_margin: 0.2   # References are moved this far inside the box, in m.

simulator:
  plant: paper
  takeoff_height: 0.5
  gust: 0
  mocap_noise: 0.00002
