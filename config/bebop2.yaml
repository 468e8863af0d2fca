# The default profile, for a Bebop 2. Its model includes attitude lag, delay and trim.
# This file lists every setting that the profile uses. Your own config needs only `profile` and the
# settings that differ. Lists of three numbers are for [x, y, z], unless their description says
# otherwise.

# ===== The profile ================================================================================

# Set of defaults that supplies every setting which the config leaves out. `bebop2` flies a Bebop 2,
# `crazyflie` flies a Crazyflie, `px4` flies a PX4 multicopter, and `paper` flies a Bebop 2 with the
# controller as the paper prints it. One of: paper, bebop2, crazyflie, px4.
profile: "bebop2"

# ===== What to fly ================================================================================

# Place that the drone is asked to go to, as [x, y, z] in m; if it is outside the usable arena, the
# drone rests at the nearest point inside. Without a reference, waypoints or a trajectory, the drone
# stays where its take-off ended.
reference: null

# Heading to turn to, in rad, anticlockwise from the x axis; a trajectory's own yaw takes
# precedence. If it is not set, the drone keeps its heading.
reference_yaw: null

# List of references to fly to in turn, each as [x, y, z] in m or as [x, y, z, seconds]. The next
# one begins when those seconds (by default waypoint_seconds) have passed, whether or not the drone
# has arrived.
waypoints: []

# Time in s for which a waypoint stays the reference, unless it gives its own time as a fourth
# number. It includes the flight to the waypoint.
waypoint_seconds: 8.0

# Trajectory to fly: one of the shapes circle, eight, line and helix, or the path of a CSV file. It
# replaces the settings `reference` and `waypoints`, and empty means no trajectory.
trajectory: ""

# Shift that is added to a trajectory from a file, as [x, y, z] in m. If it is not set, a trajectory
# that lies wholly at z = 0, or polynomials that swing about it, are lifted to the middle height of
# the arena. Any other stays where it is.
trajectory_offset: null

# Speed in m/s along a trajectory whose file has no times. The drone slows down at corners.
trajectory_speed: 0.5

# Id or rigid body whose trajectory is flown, if the file holds a trajectory for each of several.
trajectory_id: ""

# The place, size and timing of the circle, eight, line or helix that `trajectory` names.
shape:

  # Centre of the shape that the setting `trajectory` names, as [x, y, z] in m. If it is not set,
  # the centre is the middle of the arena.
  centre: null

  # How far the shape that the setting `trajectory` names reaches from its centre, as [x, y, z] in
  # m. A single number sets x and keeps the shape's proportions, a negative number mirrors the
  # shape, and by default it reaches 1 m along x.
  size: null

  # Time in s for one lap of the shape that the setting `trajectory` names. If it is not set, a lap
  # takes 10 s, or 11.3 s for the eight.
  lap_seconds: null

  # Number of laps to fly of the shape that the setting `trajectory` names. It may be a fraction,
  # such as 0.5 for half a lap.
  laps: 1.0

# If true, the drone lands when the last waypoint's time has passed or the trajectory has ended. If
# false, it stays at the last reference.
land_after_waypoints: false

# ===== The room ===================================================================================

# The box that the drone's centre must stay in, in the world frame with z up.
arena:

  # Lower corner of the arena as [x, y, z] in m, whose z is the arena's floor. The drone's centre
  # must stay inside the arena, and leaving it starts a failsafe.
  min: [-2.0, -1.8, 0.3]

  # Upper corner of the arena as [x, y, z] in m, whose z is the arena's ceiling. The drone's centre
  # must stay inside the arena, and leaving it starts a failsafe.
  max: [2.0, 1.8, 2.5]

  # Height of the surface that the drone takes off from and lands on, in m. It must not lie above
  # the arena's floor, which is the z of arena.min.
  ground: 0.0

  # ----- Advanced settings of arena ---------------------------------------------------------------

  # Distance in m that the MPC keeps from every wall in addition to the tube, because the drone also
  # moves between two steps. A larger margin shrinks the usable arena.
  margin: 0.01

# List of up to 200 things that the drone flies round, at their true size in m. A box is {min: [x,
# y, z], max: [x, y, z]}, and an upright cylinder on the ground is {centre: [x, y], radius: r,
# height: h}. Add `overfly: true` to one that the drone may fly over, and on which a failsafe may
# therefore land it.
obstacles: []

# Distance in m that the drone reaches from its centre, with its propellers. Every obstacle is grown
# by it, whereas the arena bounds the drone's centre.
body_radius: 0.25

# The room that is kept for the drone's own take-off, hover and landing, which know no walls. A
# blind stop is the hover and landing after a failsafe. Measure your drone's, and raise these values
# if it needs more room. See docs/safety.md.
leeway:

  # Distance in m that a blind stop may drift for each m/s^2 of wind. In a wind, the drone stays
  # this much farther from the walls and obstacles that lie downwind.
  drift: 1.0

  # Deceleration in m/s^2 with which the drone's own hover brakes. With a lower value, the drone
  # slows down earlier for a wall or an obstacle.
  braking: 1.1

  # Time in s for which a blind stop is taken to keep its speed before it brakes, besides the
  # model's delay and lag and the time that a fault takes to be noticed.
  braking_seconds: 0.25

  # Least distance in m from every side wall and obstacle at which a take-off is accepted. It covers
  # the drift of a take-off in a wind of 0.6 m/s^2.
  takeoff_room: 0.5

  # Height in m above its starting place that a Bebop's own take-off may reach. A take-off under a
  # lower ceiling is refused.
  takeoff_height: 1.2

  # ----- Advanced settings of leeway --------------------------------------------------------------

  # Distance in m to which leeway.takeoff_room may shrink in an arena that is too small for it. The
  # drone must then stand near the arena's middle.
  least_takeoff_room: 0.5

# ===== Mocap and the clock ========================================================================

# Kind of message that the mocap bridge publishes. Use `rigid_bodies` for a list of bodies
# (RigidBodies or NamedPoseArray), and `pose` for a PoseStamped. One of: rigid_bodies, pose.
mocap_type: "rigid_bodies"

# Topic on which the mocap bridge publishes the drone's poses.
mocap_topic: "/rigid_bodies"

# Name or streaming id of the drone's rigid body in the mocap messages. It may be empty if the
# bridge publishes only one body.
body: ""

# Axis that points up in the mocap bridge's poses, `z` or `y`. With `y`, the poses are rotated so
# that z points up, as it does in all other settings. One of: z, y.
up_axis: "z"

# Name of the world frame in the published estimates, plans and markers. References and trajectories
# are accepted in this frame, as well as in world, map and mocap.
frame_id: "world"

# If true, the nodes take the time from /clock, as `ros2 bag play --clock` publishes it. If false,
# they use the computer's clock.
use_sim_time: false

# ===== The drone ==================================================================================

# Namespace of the drone's driver, which for a Crazyflie is the drone's name. If it is empty, it is
# bebop, cf231 or fmu, and with use_sim_time it then lies under replay/, where no real driver
# listens.
driver: ""

# Tilt in degrees that a full command stands for. On a Bebop it must equal the drone's own setting,
# or the drone tilts more or less than the MPC intends.
max_tilt_deg: 20.0

# Climb rate in m/s that a full command stands for. On a Bebop it must equal the drone's own
# setting, or the drone climbs faster or slower than the MPC intends.
max_vertical_speed: 1.0

# Yaw rate in degrees/s that a full command stands for. On a Bebop it must equal the drone's own
# setting, or the drone turns faster or slower than intended.
max_yaw_rate_deg: 100.0

# The drone's model, which `rssa-mpc identify` fits to recorded flights. On each axis, the position
# p follows p'' = -drag p' + gain a. Here a is the input u after the delay and the lag: lag a' = u(t
# - delay) - a.
model:

  # Acceleration along [x, y, z] that the model predicts for one unit of the input u, in m/s^2 per
  # rad for x and y, and per m/s for z. It is negative, because a positive u moves the drone along
  # the negative axis.
  gain: [-9.0, -9.0, -3.2]

  # Time constant in s with which the model's acceleration follows the input, for [x, y, z]. On x
  # and y it is the time that the drone needs to tilt, and 0 means no lag.
  lag: [0.175, 0.175, 0.0]

  # Time in s from sending a command until the model begins to respond, for [x, y, z]. A longer
  # delay adds states to the MPC, and usually widens the tube.
  delay: [0.065, 0.065, 0.065]

  # Deceleration of the model for each m/s of its velocity along [x, y, z], in 1/s. On z it stands
  # for the drone's own climb-rate loop, and is the inverse of that loop's time constant.
  drag: [0.18, 0.18, 3.0]

# ===== The controller =============================================================================

# Time between two solves of the MPC, in s. A shorter period can narrow the tube but needs more
# computing, and the horizon and the disturbance bound adapt to it.
period: 0.2

# Number of steps N that the MPC plans ahead; more steps take longer to solve. If you change the
# period without setting the horizon, it is adjusted to look equally far ahead in seconds, up to 40
# steps.
horizon: 10

# Solver for the MPC's quadratic program. Use `daqp` for flights, because `osqp` and `cvxpy` are
# slower and can miss deadlines. One of: daqp, osqp, cvxpy.
solver: "daqp"

# The limits that the controller keeps, besides the arena's walls.
limits:

  # Largest input u that the controller commands, as [pitch in rad, roll in rad, climb rate in m/s],
  # including the part that only leans against the wind (see budget.wind). Limits that max_tilt_deg
  # or max_vertical_speed do not allow are lowered.
  input: [0.25, 0.25, 1.0]

  # Largest speed along [x, y, z] that the MPC allows, in m/s. The tube takes part of this limit, so
  # the drone's top speed is lower.
  speed: [1.5, 1.5, 1.2]

  # Largest change of input in 0.2 s that a new reference may cause, as [pitch in rad, roll in rad,
  # climb rate in m/s]. Smaller values make moves gentler and slower, but do not limit the feedback
  # against disturbances.
  input_step: [0.035, 0.035, 0.12]

# What the disturbance bound W covers, besides the injector (beta) and rounded commands.
budget:

  # Largest error of the model's predicted velocity along [x, y, z] that the disturbance bound W
  # covers, in m/s per 0.2 s. Larger values allow for gusts or a poorer model, but widen the tube.
  model_error: [0.03, 0.03, 0.08]

  # Largest noise of the estimated velocity in one step that the disturbance bound W covers, in m/s.
  # A larger value allows for noisier mocap, but widens the tube.
  estimation_error: 0.006

  # Largest error of the predicted position along [x, y, z] that the disturbance bound W covers, in
  # m per 0.2 s, on top of what the velocity error causes. Larger values widen the tube.
  position_error: [0.002, 0.002, 0.004]

  # Largest offset of the input, from a trim error or an error of the wind estimate, that the
  # disturbance bound W covers and the controller slowly cancels, as [pitch in rad, roll in rad,
  # climb rate in m/s]. Larger values widen the tube, so use budget.wind for a wind.
  trim: [0.012, 0.012, 0.04]

  # Strongest push of the wind to design for, with its gusts, in m/s^2: one number for x and y, or
  # [x, y, z]. Setting it adjusts limits.input, unless you set that too. If it is not set, the
  # design takes up to about 0.9 m/s^2, as far as limits.input has input to spare.
  wind: null

  # Fraction of an input by which the drone's response may differ from the model's. The disturbance
  # bound W grows by this fraction of any tilt that the MPC may use beyond 0.15 rad, and the wind
  # estimate ignores errors that it explains.
  gain_error: 0.3

  # ----- Advanced settings of budget --------------------------------------------------------------

  # Time constant in s of the estimate of the trim, which is the constant offset of the drone's
  # input. A shorter time cancels an offset sooner, but lets more noise into the estimate.
  trim_seconds: 3.0

  # Time constant in s of the estimate of the wind along [x, y, z]. A shorter time follows a
  # changing wind more closely, but makes the drone less stable if its model is wrong.
  wind_seconds: [0.35, 0.35, 2.0]

# The diagonals of the MPC's cost matrices.
weights:

  # Weights in the MPC's cost on the planned position's distance from the steady state, for [x, y,
  # z] (part of the diagonal of Q_x). Larger weights pull the plan harder toward the steady state.
  position: [5.0, 5.0, 5.0]

  # Weights in the MPC's cost on the planned velocity along [x, y, z] (part of the diagonal of Q_x).
  # Larger weights make the drone fly more slowly.
  velocity: [5.0, 5.0, 5.0]

  # Weights in the MPC's cost on the planned pitch, roll and climb rate (the diagonal of Q_u).
  # Larger weights make the plan use less input.
  input: [200.0, 200.0, 10.0]

  # Weights in the MPC's cost on the steady state's distance from the reference, for [x, y, z] (the
  # diagonal of Q_r). Larger weights make the drone approach the reference faster.
  reference: [100.0, 100.0, 100.0]

  # ----- Advanced settings of weights -------------------------------------------------------------

  # Weights in the MPC's cost on the steady state's pitch, roll and climb rate (the diagonal of
  # Q_su). A drone at rest needs no input, so changing them has no effect on a flight.
  steady_input: [1.0, 1.0, 1.0]

# How the design chooses the feedback gain that keeps the drone inside the tube.
tube_gain:

  # Fraction of the available input that the search for the tube's feedback gain may use. A larger
  # fraction narrows the tube, but leaves less input for the plan.
  input_share: 0.65

  # Factor, for [x, y, z], by which the drone may be stronger or weaker than model.gain while the
  # tube's feedback must stay stable. Larger factors can widen the tube, and `rssa-mpc design` warns
  # if one is not met.
  gain_margin: [1.5, 1.5, 2.2]

  # Time in s, for [x, y, z], by which the drone's delay may differ from model.delay while the
  # tube's feedback must stay stable. Larger margins can widen the tube, and `rssa-mpc design` warns
  # if one is not met.
  delay_margin: [0.06, 0.06, 0.16]

  # ----- Advanced settings of tube_gain -----------------------------------------------------------

  # If true, the design searches for the feedback gain that gives the narrowest tube within the
  # other tube_gain settings. If false, it uses the LQR gain of the weights.
  optimise: true

# The loop that holds the heading that was asked for, or else the one when control began.
yaw:

  # Yaw rate that is commanded for each unit of heading error, in 1/s. A larger gain corrects the
  # heading faster, and 0 switches the yaw loop off.
  gain: 1.5

  # Largest yaw rate that is commanded, in degrees/s. The drone turns to a new heading at 80 % of
  # this rate, and 0 switches the yaw loop off.
  rate_limit_deg: 30.0

  # If true, each message on goal_pose also sets reference_yaw from its orientation. If false, that
  # orientation is ignored.
  from_goals: false

# ===== The experiment =============================================================================

# Control method to fly with. `rssa` is the paper's, and the only one with its guarantee; the
# baselines are `mayne` (conventional tube MPC) and `no_tube` (the paper's MPC without a tube). One
# of: rssa, mayne, no_tube.
controller: "rssa"

# Size of the disturbance that the injector adds to the commands, in m/s per 0.2 s; with 0, no
# injector is started. If you set it without setting beta, beta is raised to cover it.
disturbance: 0.0

# Size of the injected disturbance that the controller is designed for, in m/s per 0.2 s, which in
# the paper profile is the whole disturbance bound W. A larger value widens the tube, and too large
# a value is refused.
beta: 0.015

# Seed of the random numbers in the injector and the simulator. The same seed gives the same
# disturbances, and the same simulated drone.
seed: 0

# The waveform of the injected disturbance, whose size is the setting `disturbance`.
injector:

  # Waveform of the injected disturbance. `uniform` draws a random value at each step, `constant`
  # stays at the full size, and `sine` and `alternating` (a square wave) repeat every
  # injector.period. One of: uniform, constant, sine, alternating.
  kind: "uniform"

  # Time in s for one cycle of the injected disturbance, if injector.kind is `sine` or
  # `alternating`. The other kinds ignore it.
  period: 4.0

  # Factor from -1 to 1 on the injected disturbance along [x, y, z]. 0 leaves an axis undisturbed,
  # and a negative factor reverses the waveform.
  scale: [1.0, 1.0, 1.0]

# ===== The simulator ==============================================================================

# The simulated drone, driver and mocap of a rehearsal (sim:=true) and `rssa-mpc simulate`.
simulator:

  # Dynamics of the simulated drone. `lab` is fitted to real flights, `paper` and `delft` are
  # published Bebop models, `family` draws a random drone from the seed, and `custom` uses
  # simulator.tilt_gain, lag, delay, drag, vertical_gain and vertical_lag. One of: paper, lab,
  # delft, family, custom.
  plant: "lab"

  # Position at which the simulated drone starts, as [x, y, z] in m. If z is above arena.ground it
  # starts in a hover, and otherwise it stands on the ground. If you set an arena without setting
  # this, a start that is too near a wall moves to the middle.
  start: [-1.0, 0.0, 0.0]

  # Heading at which the simulated drone starts, in rad, anticlockwise from the x axis.
  yaw: 0.0

  # Height in m above arena.ground at which the simulated Bebop ends its take-off.
  takeoff_height: 1.0

  # Horizontal acceleration of the simulated drone for each radian of tilt, in m/s^2 per rad. It
  # only applies if simulator.plant is `custom`.
  tilt_gain: 9.0

  # Time constant in s with which the simulated drone's tilt follows its command. It only applies if
  # simulator.plant is `custom`.
  lag: 0.15

  # Time in s that a command takes to reach the simulated drone. It only applies if simulator.plant
  # is `custom`.
  delay: 0.05

  # Horizontal deceleration of the simulated drone for each m/s of its velocity, in 1/s. It only
  # applies if simulator.plant is `custom`.
  drag: 0.2

  # Ratio of the climb rate that the simulated drone reaches to the commanded one. It only applies
  # if simulator.plant is `custom`.
  vertical_gain: 1.0

  # Time constant in s with which the simulated drone's climb rate follows its command. It only
  # applies if simulator.plant is `custom`.
  vertical_lag: 0.3

  # Constant offset that the simulated drone adds to its commands, as [forward tilt in rad, left
  # tilt in rad, climb rate in m/s]. Use it to try a drone that does not hover level.
  trim: [0.0, 0.0, 0.0]

  # RMS acceleration with which random gusts push the simulated drone along each axis, in m/s^2. 0
  # gives still air.
  gust: 0.02

  # Rate at which the simulated mocap publishes poses, in Hz.
  mocap_rate: 120.0

  # RMS noise that the simulated mocap adds to each coordinate of the position, in m.
  mocap_noise: 0.0001

  # Name of a fault for the simulated mocap to show, such as `silent`, `frozen` or `swap`, or `none`
  # for healthy mocap. docs/safety.md describes the faults and the reactions to them.
  fault: "none"

  # Time in s from lift-off until simulator.fault and simulator.driver_fault begin. Faults of the
  # set-up, such as `turned_90`, are present from the start.
  fault_time: 8.0

  # Time in s for which simulator.fault and simulator.driver_fault last. Shorten it to see whether
  # the flight recovers.
  fault_seconds: 1000.0

  # Bebop driver that the simulator imitates. `ros2` reports only odometry, `autonomy`
  # (bebop_autonomy) also reports the battery and the flying state, and `bridged` is bebop_autonomy
  # behind a ros1_bridge that passes no reports back. One of: ros2, autonomy, bridged.
  driver: "ros2"

  # Fault for the simulated driver to show, timed by simulator.fault_time and
  # simulator.fault_seconds. `video_stall` (Bebop only) holds commands back and stops the reports,
  # `link_lost` drops the commands, and `poses_lost` (Crazyflie only) keeps mocap's poses from the
  # drone while the controller still gets them. One of: none, video_stall, link_lost, poses_lost.
  driver_fault: "none"

  # Charge of the simulated drone's battery at the start, in percent. It drains in flight, so a low
  # value lets you try the battery checks.
  battery: 100.0

  # Age in s that the simulated poses already have when they are stamped. The controller cannot see
  # this delay in the stamps, so the drone seems to respond late.
  mocap_delay: 0.0

  # Velocity of the simulated wind, as [x, y, z] in m/s. It pushes the drone through the drone's
  # drag, by 0.18 m/s^2 for each m/s on the Bebop's `lab` plant.
  wind: [0.0, 0.0, 0.0]

  # Acceleration that is added to the push of simulator.wind, as [x, y, z] in m/s^2. Unlike a wind,
  # it is the same for every simulated drone, and a negative z imitates a payload.
  push: [0.0, 0.0, 0.0]

  # Amplitude in m/s^2 of the gusts that come with simulator.wind and simulator.push. They swing
  # every 3 to 6 s along x and y, and are a third as strong along z.
  wind_gust: 0.0

  # Time in s from lift-off until simulator.wind, push and wind_gust begin to rise, which takes 2 s.
  # With 0, they blow at full strength from the start.
  wind_time: 0.0

  # Time in s from the start of simulator.wind, push and wind_gust until they have died down, which
  # takes their last 2 s.
  wind_seconds: 1000000.0

  # ----- Advanced settings of simulator -----------------------------------------------------------

  # Time in s for which the simulated Bebop spins up its motors before it lifts off. Like a real
  # one, it ignores the land command meanwhile.
  ramp_seconds: 1.0

# ===== Safety =====================================================================================

# The thresholds of the checks before a flight, and of the failsafes. In a failsafe hold, the MPC
# keeps the drone in one place. In a failsafe hover, the MPC stops and the drone's own controller
# brakes; a Crazyflie also begins to land. See docs/safety.md.
supervisor:

  # Charge of the battery in percent below which take-off is refused. It only applies if the driver
  # reports the battery.
  battery_takeoff_percent: 20.0

  # Charge of the battery in percent below which the drone lands. It only applies if the driver
  # reports the battery.
  battery_land_percent: 10.0

  # Time limit in s for one solve of the MPC, where 0 means no limit. If a solve takes longer, the
  # drone flies on with the previous plan for that step.
  solve_seconds: 0.0

  # ----- Advanced settings of supervisor ----------------------------------------------------------

  # Longest time in s without a new, valid pose from mocap. After that, a failsafe hover starts.
  stale_seconds: 0.3

  # Largest distance in m between a new pose and the estimated position, with more allowed after a
  # gap in the poses. A pose that lies farther away is rejected as a mocap error.
  jump_distance: 0.2

  # Largest sudden and lasting shift of the poses in m, as a hidden marker causes. After a larger
  # one, a failsafe hold takes the drone away from the walls.
  shift_distance: 0.06

  # Largest rotation in degrees from one pose to the next, with more allowed after a gap in the
  # poses. A pose that has turned farther is rejected as a mocap error.
  jump_angle_deg: 40.0

  # Longest time in s that a failsafe hover lasts. If the drone has not recovered by then, it lands.
  hover_seconds: 2.0

  # If an interruption of the poses, the commands or the driver's reports ends within this many
  # seconds of the failsafe hover that it started, the flight goes on as before.
  brief_seconds: 0.3

  # Number of brief failsafe hovers (see supervisor.brief_seconds) within
  # supervisor.late_window_seconds after which the flight still goes on as before. One more ends in
  # a hold or a landing.
  brief_count: 3

  # Time in s for which all must be well again, during a failsafe hover caused by an interruption,
  # before the MPC takes over. The drone then holds its position until you call engage.
  recover_seconds: 0.5

  # Number of times that the drone may recover from a failsafe hover into a hold, counted since the
  # last service call. After that, such a hover ends in a landing.
  recoveries: 3

  # Distance in m outside the arena beyond which a failsafe hover starts, followed by a landing. A
  # drone that is less far outside is flown back in by a failsafe hold.
  outside_distance: 0.3

  # Longest time in s that the drone may stay outside the arena. After that, a failsafe hover
  # starts, followed by a landing.
  outside_seconds: 3.0

  # Time in s for which the MPC may stay infeasible before a failsafe hold starts, which sets the
  # reference aside.
  infeasible_hold_seconds: 2.0

  # Time in s for which the MPC may stay infeasible before a failsafe hover starts, followed by a
  # landing.
  infeasible_hover_seconds: 4.0

  # Longest gap in s between two ticks of the flight loop. A longer gap counts as a missed deadline,
  # and several of those start a failsafe.
  late_seconds: 0.15

  # Length in s of the sliding window in which missed deadlines and brief failsafe hovers are
  # counted. With a longer window, rarer ones are enough to start a failsafe.
  late_window_seconds: 10.0

  # Number of missed deadlines within supervisor.late_window_seconds at which a failsafe hold
  # starts.
  late_hold_count: 3

  # Number of missed deadlines within supervisor.late_window_seconds at which a failsafe hover
  # starts, followed by a landing.
  late_hover_count: 6

  # Largest angle in degrees between the measured horizontal acceleration and the one that the model
  # predicts. Acceleration outside this angle counts toward supervisor.response_limit, which ends
  # the flight.
  response_angle_deg: 30.0

  # Largest ratio of the drone's measured response to the one that the model predicts. Any excess
  # counts toward supervisor.response_limit, and a heading that swings this many times faster than
  # the yaw loop may turn it starts a landing.
  response_gain_high: 2.2

  # Smallest ratio of the measured horizontal acceleration to the one that the model predicts. If a
  # clearly tilted drone stays below it for about 0.6 s, it hovers and then lands; 0 switches this
  # check off.
  response_gain_low: 0.45

  # Acceleration in m/s^2 that the check of the drone's response puts down to trim and draughts,
  # besides the wind that budget.wind allows for. Only unexplained acceleration beyond it counts
  # toward supervisor.response_limit, which ends the flight.
  response_slack: 0.16

  # Largest velocity in m/s that the drone may gain in a way that its commands cannot explain, even
  # with the tolerances of the other supervisor.response_* settings. Beyond it, a failsafe hover
  # starts, followed by a landing.
  response_limit: 0.15

  # Height in m above arena.ground below which the drone counts as being on the ground. Take-off is
  # refused if the drone is farther than this from the ground, and engage is refused if it is on the
  # ground.
  ground_height: 0.25

  # Largest tilt in degrees at which take-off is accepted; engage accepts twice as much. A larger
  # tilt suggests a wrong up_axis, or a rigid body that was not defined level.
  ground_tilt_deg: 20.0

  # Speed in m/s below which the drone counts as settled at the end of its take-off. The MPC only
  # takes over from a settled drone.
  settled_speed: 0.1

  # Time in s for which the drone must be at rest before a take-off or a landing counts as finished.
  settled_seconds: 0.5

  # Longest time in s that a take-off may last. If the drone has not settled above the arena's floor
  # by then, it lands.
  takeoff_seconds: 10.0

  # Number of times in 5 s that the velocity disturbance on one axis must exceed the disturbance
  # bound W for the drone to hover and then land. Fewer are enough if the likely cause is a mistake
  # in the set-up.
  outside_w_count: 8

  # Number of wall crossings at which the drone hovers and then lands. Fewer can be enough if the
  # likely cause is a mistake in the set-up.
  crossing_count: 2

  # Distance in m by which the drone must move back along an axis for that to count as a swing.
  # Swings that do not shrink end the flight (see supervisor.swing_count).
  swing_distance: 0.1

  # Number of swings about a fixed reference after which the drone hovers and then lands, if the
  # swings do not shrink. They must also leave the tube, unless the likely cause is a mistake in the
  # set-up.
  swing_count: 6

  # Distance in m that a failsafe hold keeps from every wall. The drone flies to the nearest place
  # with that much room, or to the middle of an axis that is too short.
  room_distance: 0.5

  # Largest angle in degrees between the drone's heading and the one that it should hold. Beyond it
  # the drone lands at once, because it could keep spinning in a hover.
  heading_error_deg: 45.0

  # Longest time in s without a report from a driver that has reported before. After that, take-off
  # is refused, and in flight a Bebop hovers and any other drone lands.
  driver_seconds: 0.8

# ===== Advanced settings, which you should not need ===============================================

# Version of the config file's format. A file with a higher version than this release knows is
# refused.
format_version: 1

# The Kalman filter that estimates the drone's velocity from the mocap positions.
estimator:

  # Smallest RMS noise of the mocap positions that the Kalman filter assumes, in m. The filter
  # measures the noise in flight, and smooths more if that or this value is larger.
  position_noise: 0.0002

  # Process noise of the Kalman filter, as the spectral density of the drone's jerk in m^2/s^5. A
  # larger value makes the velocity estimate react faster, but also makes it noisier.
  jerk_density: 1.0

# How the horizontal input u becomes a tilt. With `exact`, u is the tangent of the tilt, so the
# acceleration is proportional to u at any angle. With `linear`, u is the angle itself, as in the
# paper. One of: exact, linear.
tilt_mapping: "exact"

# Fraction by which the tightened constraints are shrunk for steady states, so that the drone rests
# strictly inside them. A larger value keeps the resting drone farther from the walls.
epsilon: 0.005

# The timeouts of the guard, which passes commands to the driver and lands if they stop.
guard:

  # Longest time in s that the guard waits for a command from the controller. After that, it makes
  # the drone hover.
  hover_seconds: 0.3

  # Time in s after which the drone is landed if the guard gets no command, or if the controller
  # does not hear from the guard. It must be at least guard.hover_seconds.
  land_seconds: 2.0

  # Longest time in s that the controller waits for the guard's heartbeat. After that, the
  # controller itself tells the driver to hover.
  silent_seconds: 0.3

  # Longest time in s without a message on pilot/cmd_vel while a pilot has control. After that, the
  # guard makes the drone hover.
  pilot_seconds: 0.5

  # Interval in s at which the land command is repeated until the drone is down, because a drone can
  # miss or ignore a single one.
  repeat_seconds: 0.5

  # Time in s that a landing may take before an error says that the drone is still up, or that
  # nothing has confirmed the landing. It also sets how long the nodes wait for the landing after
  # Ctrl-C, to which they add time under a high ceiling.
  landing_seconds: 10.0
