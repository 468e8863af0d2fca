"""Tables in files and the names of their columns, for both logs and trajectories."""
