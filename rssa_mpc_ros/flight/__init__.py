"""The flight logic as plain objects. Time is passed in, and nothing here imports ROS."""
