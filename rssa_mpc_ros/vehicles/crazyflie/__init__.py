"""The Bitcraze Crazyflie, through crazyswarm2. docs/crazyflie.md has the reasons."""
