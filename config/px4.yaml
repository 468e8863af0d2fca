# A PX4 multicopter, flown through px4_msgs and the Micro XRCE-DDS Agent. See docs/px4.md.
# `rssa-mpc design --config px4 --dump` shows every setting, with its meaning.
format_version: 1
profile: px4
period: 0.1
horizon: 20
epsilon: 0.001
body_radius: 0.3   # Measure your drone, with its propellers.

leeway:
  braking: 4
  braking_seconds: 0.3

arena:
  margin: 0.005

# These values describe the firmware in its own simulator. Identify your own drone to replace them.
model:
  gain: [-9.9, -9.9, -4.5]
  lag: [0.13, 0.13, 0]
  delay: [0.16, 0.16, 0.09]
  drag: [0.27, 0.27, 4.5]

budget:
  gain_error: 0.15

supervisor:
  # PX4's own hover drifts, without mocap or in a wind. So it only waits out a brief interruption.
  hover_seconds: 0.3
  # PX4 lands by itself after 0.5 s without commands, and we must notice a lost link before that.
  driver_seconds: 0.45
  # PX4 ramps its thrust up for about 4 s before the drone lifts off.
  takeoff_seconds: 20
  # PX4's own hover wanders as much as its estimate does, which vibration makes noisy.
  settled_speed: 0.2

guard:
  land_seconds: 0.6
  # A landing ends when PX4 disarms, which is about 3 s after the touch-down.
  landing_seconds: 20
