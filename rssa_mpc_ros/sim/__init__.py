"""A simulated drone with its mocap, in closed loop. It shares no model with the controller."""
