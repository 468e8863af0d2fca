# A Crazyflie that flies fast. Fly the config crazyflie first, and read docs/safety.md for the room
# that a failsafe needs at these speeds.
format_version: 1
profile: crazyflie
max_tilt_deg: 45   # This also scales a pilot's commands.

limits:
  input: [0.65, 0.65, 0.8]
  speed: [3, 3, 1.2]
  input_step: [0.2, 0.2, 0.12]

# An error of the gain costs more at a large tilt, so this is the middle of the family's range.
model:
  gain: [-8.3, -8.3, -3.2]

budget:
  gain_error: 0.22

tube_gain:
  input_share: 0.45
