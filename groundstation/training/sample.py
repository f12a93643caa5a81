"""A sample of all flight so far that is bounded in size and keeps every visited region."""

from collections.abc import Sequence

import numpy as np

from groundstation.training.pieces import Piece

MAX_PIECES = 72
NEWEST_PIECES = 12
MAX_COVERING_PIECES = 40
CELL_SIZE = 0.5


def bounded_sample(pieces: Sequence[Piece]) -> list[Piece]:
    """The newest pieces, then enough to pass through every visited cell, then an even spread.

    `pieces` are oldest first, and so is the result.
    """
    if len(pieces) <= MAX_PIECES:
        return list(pieces)
    places = np.array([piece.places for piece in pieces])
    chosen = np.arange(len(pieces)) >= len(pieces) - NEWEST_PIECES
    size = CELL_SIZE
    while len(covering := _covering(np.floor(places / size), chosen)) > MAX_COVERING_PIECES:
        size *= 1.25
    chosen[covering] = True
    rest = np.flatnonzero(~chosen)
    chosen[rest[np.linspace(0, len(rest) - 1, MAX_PIECES - chosen.sum()).astype(int)]] = True
    return [piece for piece, kept in zip(pieces, chosen, strict=True) if kept]


def _covering(cells: np.ndarray, chosen: np.ndarray) -> list[int]:
    """Pieces for the cells that `chosen` misses: each time the newest of those that add most.

    It gives up one past `MAX_COVERING_PIECES`.
    """
    _, numbers = np.unique(cells.reshape(-1, 3), axis=0, return_inverse=True)
    visits = np.sort(numbers.reshape(cells.shape[:2]), axis=1)
    distinct = np.diff(visits, axis=1, prepend=-1) > 0
    missing = np.ones(numbers.max() + 1, bool)
    missing[visits[chosen]] = False
    covering: list[int] = []
    while missing.any() and len(covering) <= MAX_COVERING_PIECES:
        added = (missing[visits] & distinct).sum(axis=1)
        covering.append(len(added) - 1 - int(added[::-1].argmax()))
        missing[visits[covering[-1]]] = False
    return covering
