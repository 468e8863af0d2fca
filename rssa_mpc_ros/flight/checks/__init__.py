"""What is watched in flight: the guarantee, the heading and the driver, and why one fails."""
