"""A PX4 multicopter, flown in Offboard mode through px4_msgs and the Micro XRCE-DDS Agent."""
