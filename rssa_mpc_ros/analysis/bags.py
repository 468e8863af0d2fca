"""Released names of `readers.bags`."""

from .readers.bags import Bag, Decoder, Topic, known_types, read_bag

__all__ = ["Bag", "Decoder", "Topic", "known_types", "read_bag"]
