# The paper's controller as printed. Its model has no attitude lag and no delay, so on a real
# Bebop the QP becomes infeasible and the drone can cross the wall. Use bebop2 for real flights.
# Settings that are left out here have the values of bebop2.yaml.
# `rssa-mpc design --config paper --dump` shows every setting, with its meaning.
format_version: 1
profile: paper
beta: 0.015
tilt_mapping: linear
beta_tolerance: 0.008     # A measured disturbance may exceed beta by this much noise, in m/s.
horizon: 10
epsilon: 0.01             # The paper gives no value.

limits:
  input: [0.05, 0.05, 0.6]
  wall_y: 1.8             # The QP keeps |y| within this, in m, and knows no other wall.

weights:
  position: [5, 5, 5]
  velocity: [5, 5, 5]
  input: [30, 20, 1]
  reference: [500, 500, 500]  # The paper gives no value.
  steady_input: [1, 1, 1]

# The QP does not know this arena. The failsafes watch its walls, and references are kept inside it.
arena:
  min: [-2.5, -2.5, 0.25]
  max: [2.5, 2.5, 2.5]
  reference_margin: 0.2   # References are moved this far inside the arena, in m.

simulator:
  plant: paper
  takeoff_height: 0.5
  gust: 0
  mocap_noise: 0.00002
