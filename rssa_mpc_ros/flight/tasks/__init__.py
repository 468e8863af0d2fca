"""What the drone can be asked to fly: the interface `Task`, and a file for each kind."""
