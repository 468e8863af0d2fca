"""Flies round a pillar. Start a rehearsal in another terminal first: rssa-mpc fly sim:=true"""

from rssa_mpc_ros.client import Drone

with Drone() as drone:  # Drone.simulated() flies the same script without ROS.
    drone.set_obstacles([{"centre": [0.8, 0], "radius": 0.3, "height": 3}])
    drone.takeoff()
    place = drone.go_to([1.7, 0, 1.2])  # The pillar stands in the way.
    print("Behind the pillar:", place.round(2))
    place = drone.go_to([0.8, 0.1, 1.2])  # This lies inside it.
    print("As near as the drone can get:", place.round(2))
    drone.land()
