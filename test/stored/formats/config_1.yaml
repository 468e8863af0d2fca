format_version: 1                         # Version of this file's format.
profile: "bebop2"                         # Gives every value that is left out. One of: paper, bebop2.
reference: null                           # Target in m. Unset: hold where take-off ended.
waypoints: [[1.0, 0.0, 1.5, 6.0], [0.0, 0.0, 1.0]] # Flown in turn: [x, y, z] or [x, y, z, seconds].
waypoint_seconds: 8.0                     # Time given to a waypoint that names none.
land_after_waypoints: false               # Land when the last waypoint's time is up.
mocap_type: "rigid_bodies"                # Message kind. One of: rigid_bodies, pose.
mocap_topic: "/rigid_bodies"              # Topic of the mocap bridge.
body: "7"                                 # Name or streaming id of the rigid body. Empty: the only one.
up_axis: "z"                              # The axis that the bridge streams as up. One of: z, y.
frame_id: "world"                         # Frame of the published estimates and markers.
driver: ""                                # The driver's namespace. Empty: bebop; replay/bebop on sim time.
use_sim_time: false                       # Follow /clock, as under `ros2 bag play --clock`.
max_tilt_deg: 15.0                        # The drone's own maximum tilt setting.
max_vertical_speed: 1.0                   # The drone's own setting, in m/s.
max_yaw_rate_deg: 100.0                   # The drone's own setting, in degrees/s.
disturbance: 0.0                          # Injected, in m/s per step. 0 starts no injector.
seed: 0                                   # Seed of the injector and the simulator.
beta: 0.015                               # Injected disturbance to design for, in m/s per step.
controller: "rssa"                        # The paper's method, or a baseline. One of: rssa, mayne, no_tube.
solver: "daqp"                            # QP back end. One of: daqp, osqp, cvxpy.
horizon: 10                               # N, in steps of 0.2 s.
epsilon: 0.005                            # Share of the tightened sets barred to steady states.

# The box to fly in, in the world frame with z up.
arena:
  min: [-2.0, -1.8, 0.3]                  # Lower corner in m; z is the floor.
  max: [2.0, 1.8, 2.5]                    # Upper corner in m; z is the ceiling.
  ground: 0.0                             # Height of the surface to take off from, in m.
  margin: 0.01                            # Kept clear by the QP for motion between samples, in m.

# Constraints of the QP besides the arena.
limits:
  input: [0.15, 0.15, 0.8]                # Pitch and roll in rad, climb in m/s.
  speed: [1.5, 1.5, 1.2]                  # Speed in m/s.

# p'' = -drag p' + gain a, and lag a' = u(t - delay) - a. `rssa-mpc identify` fits it.
model:
  gain: [-9.0, -9.0, -3.2]                # In m/s^2 per unit of u; negative.
  lag: [0.12, 0.14, 0.0]                  # Attitude lag in s.
  delay: [0.065, 0.065, 0.065]            # Input delay in s.
  drag: [0.18, 0.18, 3.0]                 # In 1/s.

# What W covers besides the injector (beta) and the driver's whole percent.
budget:
  model_error: [0.03, 0.03, 0.06]         # Velocity error per step, in m/s.
  estimation_error: 0.006                 # Velocity noise per step, in m/s.
  position_error: [0.002, 0.002, 0.004]   # Position error per step that velocity does not explain, in m.
  trim: [0.012, 0.012, 0.04]              # Largest trim or draught, in units of u.
  trim_seconds: 3.0                       # Time constant of the trim estimate, in s.

# Diagonals of the cost matrices.
weights:
  position: [5.0, 5.0, 5.0]               # Q_x on position.
  velocity: [5.0, 5.0, 5.0]               # Q_x on velocity.
  input: [200.0, 200.0, 10.0]             # Q_u.
  reference: [100.0, 100.0, 100.0]        # Q_r.
  steady_input: [1.0, 1.0, 1.0]           # Q_su.

# The feedback inside the tube.
tube_gain:
  optimise: true                          # Search for a narrower tube than the LQR gain's.
  input_share: 0.62                       # Share of the input that the search may use.
  gain_margin: [1.5, 1.5, 2.2]            # Stay stable with this factor on model.gain.
  delay_margin: [0.06, 0.06, 0.16]        # Stay stable with this much more delay, in s.

# The Kalman filter on mocap positions.
estimator:
  position_noise: 0.0002                  # Least mocap noise assumed, in m.
  jerk_density: 1.0                       # Process noise in m^2/s^5; higher reacts faster.

# The loop that keeps the heading at which control began.
yaw:
  gain: 1.5                               # Yaw rate per yaw error, in 1/s.
  rate_limit_deg: 30.0                    # Largest yaw rate commanded, in degrees/s.

# Thresholds of the pre-flight checks and failsafes.
supervisor:
  stale_seconds: 0.3                      # No good, new pose for this long: hover.
  jump_distance: 0.2                      # A pose this far from the estimate is rejected, in m.
  jump_angle_deg: 40.0                    # A pose turned this far at once is rejected.
  hover_seconds: 2.0                      # A failsafe hover this long: land.
  recover_seconds: 0.5                    # Healthy for this long in a hover: hold.
  recoveries: 3                           # After this many recoveries a hover always ends in a landing.
  outside_distance: 0.3                   # This far outside the arena, in m: hover.
  outside_seconds: 3.0                    # Outside the arena for this long: hover.
  infeasible_hold_seconds: 2.0            # Infeasible for this long: hold.
  infeasible_hover_seconds: 4.0           # Infeasible for this long: hover.
  late_seconds: 0.15                      # A longer gap between ticks is a missed deadline.
  late_window_seconds: 10.0               # Missed deadlines count for this long.
  late_hold_count: 3                      # This many missed deadlines: hold.
  late_hover_count: 6                     # This many missed deadlines: hover.
  response_angle_deg: 30.0                # Acceleration may point this far off.
  response_gain_high: 2.2                 # Acceleration may be this times the model's.
  response_gain_low: 0.45                 # Acceleration must be this times the model's.
  response_slack: 0.16                    # Trim and draught allowed on top, in m/s^2.
  response_limit: 0.15                    # Velocity gained against all these, in m/s: hover.
  ground_height: 0.25                     # Within this of the ground is on the ground, in m.
  ground_tilt_deg: 20.0                   # More tilt on the ground refuses take-off.
  settled_speed: 0.1                      # Take-off and landing end below this, in m/s.
  settled_seconds: 0.5                    # Take-off and landing end after this long at rest.
  takeoff_seconds: 10.0                   # Take-off not finished after this long: land.

# The watchdog in front of the driver.
guard:
  hover_seconds: 0.3                      # No command for this long: hover.
  land_seconds: 2.0                       # No command for this long: land.
  silent_seconds: 0.3                     # Guard silent this long: the controller lands.
  pilot_seconds: 0.5                      # Pilot silent for this long: hover.
  repeat_seconds: 0.5                     # Land is sent again at this interval.
  landing_seconds: 10.0                   # Land is repeated for at most this long.

# The shape of the injected disturbance, whose size is `disturbance`.
injector:
  kind: "uniform"                         # Waveform. One of: uniform, constant, sine, alternating.
  period: 4.0                             # Period of sine and alternating, in s.
  scale: [1.0, 1.0, 1.0]                  # Signed share of the bound on each axis.

# The drone and mocap that stand in with sim:=true and in `rssa-mpc simulate`.
simulator:
  plant: "lab"                            # The simulated drone; `family` draws one by seed. One of: paper, lab, delft, family, custom.
  start: [-1.0, 0.0, 0.0]                 # In m. Above the ground it starts hovering.
  yaw: 0.0                                # Heading at the start, in rad.
  takeoff_height: 1.0                     # Above the ground, in m.
  tilt_gain: 9.0                          # Of the `custom` plant, in m/s^2 per rad.
  lag: 0.15                               # Of the `custom` plant, in s.
  delay: 0.05                             # Of the `custom` plant, in s.
  drag: 0.2                               # Of the `custom` plant, in 1/s.
  vertical_gain: 1.0                      # Of the `custom` plant.
  vertical_lag: 0.3                       # Of the `custom` plant, in s.
  trim: [0.0, 0.0, 0.0]                   # Added forward, left (rad) and up (m/s).
  gust: 0.02                              # RMS acceleration by gusts, in m/s^2.
  mocap_rate: 120.0                       # In Hz.
  mocap_noise: 0.0001                     # RMS position noise, in m.
  fault: "none"                           # A mocap fault to inject; docs/safety.md lists them.
  fault_time: 8.0                         # The fault starts this long after lift-off, in s.
  fault_seconds: 1000.0                   # How long the fault lasts, in s.
