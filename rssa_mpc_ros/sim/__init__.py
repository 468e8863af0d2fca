"""A simulated Bebop 2 with its driver and mocap. It shares no model with the controller."""
