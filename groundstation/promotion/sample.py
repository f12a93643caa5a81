"""A sample of all flight so far that is bounded in size and keeps every visited region."""

from collections.abc import Sequence

import numpy as np

from groundstation.promotion.pieces import Piece
from groundstation.training.runs import Rows
from models.arrays import Array, Mask

MAX_PIECES = 72
NEWEST_PIECES = 12
MAX_COVERING_PIECES = 40
CELL_SIZE = 0.5
PASSES = 4  # through each cell, as far as they fit: one alone would keep its gusts for ever


def bounded_sample(pieces: Sequence[Piece]) -> list[Piece]:
    """The newest pieces, then enough to pass through every visited cell, then an even spread.

    `pieces` are oldest first, and so is the result.
    """
    if len(pieces) <= MAX_PIECES:
        return list(pieces)
    places = np.array([piece.places for piece in pieces])
    newest = np.arange(len(pieces)) >= len(pieces) - NEWEST_PIECES
    size = CELL_SIZE
    while True:
        cells, chosen = _cells(places, size), newest.copy()
        if _cover(cells, chosen, passes=1):
            break
        size *= 1.25
    for passes in range(2, PASSES + 1):
        _cover(cells, chosen, passes)
    rest = np.flatnonzero(~chosen)
    chosen[rest[np.linspace(0, len(rest) - 1, MAX_PIECES - chosen.sum()).astype(int)]] = True
    return [piece for piece, kept in zip(pieces, chosen, strict=True) if kept]


def _cells(places: Array, size: float) -> Rows:
    """The number of each cell that a piece visits, from 1 up, with 0 in place of repeats."""
    corners = ((places - places.min(axis=(0, 1))) // size).astype(np.intp)
    flat = np.ravel_multi_index(tuple(corners.T), corners.max(axis=(0, 1)) + 1).T
    cells = np.sort(1 + np.unique(flat, return_inverse=True)[1].reshape(flat.shape), axis=1)
    return cells * (np.diff(cells, axis=1, prepend=0) > 0)


def _cover(cells: Rows, chosen: Mask, passes: int) -> bool:
    """Add to `chosen` the newest of the pieces that help most, until each cell has its `passes`.

    False if the room for them ran out first.
    """
    while True:
        short = np.bincount(cells[chosen].ravel(), minlength=cells.max() + 1) < passes
        short[0] = False
        added = short[cells].sum(axis=1) * ~chosen
        if not added.any():
            return True
        if chosen.sum() >= NEWEST_PIECES + MAX_COVERING_PIECES:
            return False
        chosen[len(added) - 1 - added[::-1].argmax()] = True
