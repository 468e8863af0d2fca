"""Released names of `readers.pose_decoder`."""

from .readers.pose_decoder import Frame, FrameDecoder

__all__ = ["Frame", "FrameDecoder"]
