"""A reader for each format of log, and the one kind of recording that they all give."""

from .choice import Choice, NothingToReadError
from .folders import find_flights
from .recording import Recording
from .tracks import Inputs, Poses

__all__ = ["Choice", "Inputs", "NothingToReadError", "Poses", "Recording", "find_flights"]
