"""Tools to study a controller: a simulated closed loop, and figures of its sets and runs."""
