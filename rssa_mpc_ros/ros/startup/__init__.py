"""The checks of the set-up that must pass before a take-off."""
