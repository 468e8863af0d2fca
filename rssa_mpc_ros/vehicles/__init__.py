"""One folder for each vehicle, behind the interface in `flight.vehicle`."""
