"""Finds the largest boxes that fit between obstacles, and which of them overlap.

A box is a column of six *faces*: its upper x, y and z, and then minus its lower x, y and z. That
is the order of `Polytope.box`. One box lies in another if none of its faces is larger, and the
smaller of each pair of faces gives their overlap.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import connected_components

from ...core.arrays import Array, Indices, Mask

# Comparisons between boxes are made in groups of about this many pairs, to limit the memory.
_PAIRS = 400_000


def faces(lower: ArrayLike, upper: ArrayLike) -> Array:
    """Return the faces of the box between these corners. Corners of shape (3, n) give n boxes."""
    return np.concatenate([np.asarray(upper, dtype=float), np.negative(lower)])


def corners(box: Array) -> tuple[Array, Array]:
    """Return the lower and the upper corner of a box."""
    return -box[3:], box[:3]


def widths(boxes: Array) -> Array:
    """Return the boxes' widths along x, y and z. An empty box has a negative one."""
    return np.asarray(boxes[:3] + boxes[3:])


def clipped(place: Array, boxes: Array) -> Array:
    """Return the point of each box that is nearest to the place."""
    return np.minimum(np.maximum(place, -boxes[3:]), boxes[:3])


def lengths(vectors: Array) -> Array:
    """Return the length of each column."""
    return np.asarray(np.sqrt((vectors * vectors).sum(axis=0)))


def inset(boxes: Array, by: Array | float) -> Array:
    """Move each face inward by `by`. Two faces that would pass each other meet in between."""
    wanted = np.zeros_like(boxes) + by
    both = np.maximum(widths(wanted), 1e-12)
    share = np.clip(widths(boxes) / both, 0.0, 1.0)
    return boxes - wanted * np.concatenate([share, share])


def largest_free(space: Array, blocks: Array, thinnest: Array) -> Array:
    """Return every box in `space` that overlaps no block, and lies in no larger box of that kind.

    Each block cuts the boxes that it overlaps into the up to six parts that lie beside it. Boxes
    thinner than `thinnest` on any axis are left out.
    """
    boxes = space[:, None]
    for limits in -np.roll(blocks, 3, axis=0).T:
        hit = (boxes > limits[:, None]).all(axis=0)
        if not hit.any():
            continue
        cut = boxes[:, hit]
        kept = boxes[:, ~hit]
        found = [kept]
        for face, limit in enumerate(limits.tolist()):
            parts = cut[:, cut[(face + 3) % 6] + limit >= thinnest[face % 3]]
            parts[face] = limit
            # A box that holds such a part must touch the block with the same face.
            found.append(_largest(parts, kept[:, kept[face] == limit]))
        boxes = np.hstack(found)
    return boxes


def neighbours(boxes: Array, thinnest: Array) -> list[Indices]:
    """Return, for each box, the indices of the boxes that overlap it by at least `thinnest`."""
    needed = np.tile(thinnest, 2)[:, None] - np.roll(boxes, 3, axis=0)
    found: list[Indices] = []
    small = np.min_scalar_type(boxes.shape[1])  # A crowded room has millions of these indices.
    for part in _groups(boxes.shape[1], boxes.shape[1]):
        found += [np.flatnonzero(row).astype(small) for row in inside(needed[:, part], boxes)]
    return found


def components(linked: list[Indices]) -> Indices:
    """Label the boxes, so that two have the same label if a chain of neighbours joins them."""
    starts = np.cumsum([0, *map(len, linked)])
    others = np.concatenate([np.zeros(0, np.int32), *linked])
    graph = csr_matrix((np.ones(len(others)), others, starts), shape=(len(linked), len(linked)))
    return connected_components(graph, connection="strong")[1]


def _largest(parts: Array, others: Array) -> Array:
    """Return the parts that lie in none of the others, and in no other part."""
    count = parts.shape[1]
    # In this order a box comes after every box that holds it.
    parts = parts[:, np.lexsort(-parts)]
    rivals = np.hstack([others, parts])
    keep = np.ones(count, dtype=bool)
    for group in _groups(count, rivals.shape[1]):
        keep[group] = inside(parts[:, group], rivals).argmax(axis=1) == others.shape[1] + group
    return parts[:, keep]


def inside(boxes: Array, others: Array) -> Mask:
    """Return a matrix that says which box, by row, lies in which other box, by column."""
    found = boxes[0][:, None] <= others[0]
    for face in range(1, 6):
        found &= boxes[face][:, None] <= others[face]
    return np.asarray(found)


def _groups(count: int, rivals: int) -> Iterator[Indices]:
    size = max(_PAIRS // max(rivals, 1), 1)
    for start in range(0, count, size):
        yield np.arange(start, min(start + size, count))
