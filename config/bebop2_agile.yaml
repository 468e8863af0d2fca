# A Bebop 2 that flies fast. Set the drone's own maximum tilt to 30° before you use it, and set it
# back for the other configs. Fly bebop2 first, and read docs/safety.md for the room that a failsafe
# needs at these speeds.
format_version: 1
profile: bebop2
max_tilt_deg: 30
period: 0.1
horizon: 20

limits:
  input: [0.4, 0.4, 1]
  speed: [2.2, 2.2, 1.2]
  input_step: [0.07, 0.07, 0.12]

tube_gain:
  input_share: 0.6
