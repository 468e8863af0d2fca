"""The room's obstacles, the free space between them, and routes through that space."""
