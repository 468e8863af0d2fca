from .discovery import find_flights
from .recording import Recording
from .tracks.choice import Choice, NothingToReadError
from .tracks.track import Inputs, Poses

__all__ = ["Choice", "Inputs", "NothingToReadError", "Poses", "Recording", "find_flights"]
