"""Released names of `readers.storage`."""

from .readers.storage import (
    ZSTD_MAGIC,
    Channel,
    CutShortError,
    Declared,
    Item,
    Message,
    read_storage,
)

__all__ = ["ZSTD_MAGIC", "Channel", "CutShortError", "Declared", "Item", "Message", "read_storage"]
