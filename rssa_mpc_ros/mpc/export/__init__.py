"""Writes a controller as C99 for a microcontroller. The folder `c` holds the C that it fills in."""
