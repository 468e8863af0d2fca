# A Crazyflie flown through crazyswarm2. The topic and the drone's name are those of crazyswarm2's
# sample config. See docs/crazyflie.md.
# `rssa-mpc design --config crazyflie --dump` shows every setting, with its meaning.
format_version: 1
profile: crazyflie
mocap_topic: /poses
max_vertical_speed: 0.8   # The server's cap on the thrust command allows 0.83 m/s at most.
period: 0.1
horizon: 20
epsilon: 0.001
body_radius: 0.07

leeway:
  braking: 2.5
  braking_seconds: 0.3
  # Labs fly a Crazyflie in very small arenas, and it does little harm.
  least_takeoff_room: 0.15

arena:
  margin: 0.005

limits:
  input: [0.25, 0.25, 0.8]

# The values for x and y are fitted to NanoBench's flights (Ullah and Baca, 2026), with the gain
# raised toward the ideal 9.81 m/s^2 per rad. The values for z are a guess.
model:
  gain: [-7.8, -7.8, -3.2]
  lag: [0.08, 0.08, 0]
  delay: [0.035, 0.035, 0.035]
  drag: [0.25, 0.25, 3]

budget:
  model_error: [0.04, 0.04, 0.1]
  gain_error: 0.25
  wind_seconds: [0.6, 0.6, 2]

tube_gain:
  input_share: 0.6

supervisor:
  # A Crazyflie's failsafe hover is the start of a landing, so it must be short.
  hover_seconds: 0.5
  # The server publishes `pose` at 10 Hz, but `status` only once a second.
  driver_seconds: 2.5
  # The check for a weak response is off, because so light a drone tilts against a draught without
  # accelerating. A drone that really is weak still shows as a disturbance outside the bound W.
  response_gain_low: 0

guard:
  land_seconds: 0.8
  # Landing on the floor after a take-off from a table takes several descents in a row.
  landing_seconds: 20
