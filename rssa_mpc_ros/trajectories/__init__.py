"""Paths to fly: their sources, and the way along one. Plain numbers, and no drone."""
