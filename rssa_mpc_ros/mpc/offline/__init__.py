"""What is computed once, before the first step: the gain, the tube and the terminal set."""
