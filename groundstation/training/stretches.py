"""Cutting series into runs of consecutive samples."""

import numpy as np
from numpy.typing import NDArray

from models.arrays import Mask

Rows = NDArray[np.intp]


def stretches(mask: Mask) -> list[tuple[int, int]]:
    """Start and stop of each stretch of True."""
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False))
    return list(zip(edges[::2].tolist(), edges[1::2].tolist(), strict=True))


def runs(joined: Mask, length: int) -> Rows:
    """Row numbers (runs, length) of unbroken runs. `joined[i]` says that row i + 1 follows row i.

    Runs are spread evenly over each stretch, and overlap or leave gaps a little to fit it.
    """
    starts = [
        np.linspace(start, stop + 1 - length, round((stop + 1 - start) / length)).astype(np.intp)
        for start, stop in stretches(joined)
        if stop + 1 - start >= length
    ]
    return np.concatenate([np.empty(0, np.intp), *starts])[:, None] + np.arange(length)
