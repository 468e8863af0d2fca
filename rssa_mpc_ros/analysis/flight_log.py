"""Released names of `readers`."""

from .readers import Choice, Poses, Recording
from .readers.bag_reader import COMMAND_TYPES, POSE_TYPES

__all__ = ["COMMAND_TYPES", "POSE_TYPES", "Choice", "Poses", "Recording"]
