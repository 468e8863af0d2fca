# A flight for `rssa-mpc identify`: 77 s of short moves inside a 1 m cube above the origin, flown by
# the MPC within its constraints. The injector adds inputs that do not depend on the drone's state,
# which keeps the closed-loop fit unbiased. It names no profile, so it can be laid over any config,
# as in config:=px4+excite or config:=lab.yaml+excite. Each waypoint is [x, y, z, seconds].
format_version: 1
beta: 0.015
disturbance: 0.015
land_after_waypoints: true
waypoints:
  - [0, 0, 1.3, 5]
  - [-0.5, -0.5, 0.9, 1.4]
  - [0.5, 0.5, 1.7, 2.4]
  - [-0.5, 0.5, 0.9, 1.8]
  - [0.5, 0.5, 1.7, 3]
  - [0.5, -0.5, 0.9, 1.4]
  - [-0.5, 0.5, 0.9, 2.8]
  - [0.5, -0.5, 1.7, 2]
  - [-0.5, -0.5, 0.9, 2.2]
  - [0.5, 0.5, 0.9, 1.4]
  - [-0.5, -0.5, 0.9, 2.4]
  - [0.5, -0.5, 1.7, 1.8]
  - [0.5, 0.5, 1.7, 3]
  - [0.5, -0.5, 0.9, 1.4]
  - [-0.5, -0.5, 1.7, 2.8]
  - [0.5, 0.5, 0.9, 2]
  - [-0.5, -0.5, 1.7, 2.2]
  - [0.5, -0.5, 0.9, 1.4]
  - [0.5, -0.5, 1.7, 2.4]
  - [-0.5, 0.5, 1.7, 1.8]
  - [-0.5, 0.5, 0.9, 3]
  - [0.5, -0.5, 0.9, 1.4]
  - [-0.5, 0.5, 1.7, 2.8]
  - [-0.5, 0.5, 0.9, 2]
  - [-0.5, -0.5, 1.7, 2.2]
  - [0.5, -0.5, 1.7, 1.4]
  - [-0.5, 0.5, 0.9, 2.4]
  - [0.5, -0.5, 0.9, 1.8]
  - [0.5, 0.5, 0.9, 3]
  - [-0.5, -0.5, 1.7, 1.4]
  - [0.5, 0.5, 0.9, 2.8]
  - [-0.5, -0.5, 1.7, 2]
  - [-0.5, 0.5, 1.7, 2.2]
  - [0, 0, 1.3, 4]
