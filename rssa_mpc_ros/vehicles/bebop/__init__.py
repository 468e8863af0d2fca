"""The Parrot Bebop 2, through ros2_bebop_driver or bebop_autonomy."""
