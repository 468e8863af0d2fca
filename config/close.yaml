# For small rooms: the drone rests within 0.10 m of the side walls. The tube gets a shorter period
# and more of the input, which leaves less for fast paths. Set the arena to your room.
format_version: 1
profile: bebop2
period: 0.1
horizon: 20
epsilon: 0.001

arena:
  margin: 0.005           # Half the period leaves a quarter of the motion between samples.

tube_gain:
  input_share: 0.8
