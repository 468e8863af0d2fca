"""How a reference is led round the obstacles and smoothed, on its way to the MPC."""
