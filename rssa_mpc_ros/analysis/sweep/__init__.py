"""Many seeded simulated flights, and their statistics."""
