"""Cutting series into runs of consecutive samples."""

import numpy as np
from numpy.typing import NDArray

from models.arrays import Mask
from models.signals import stretches

Rows = NDArray[np.intp]


def runs(joined: Mask, length: int) -> Rows:
    """Row numbers (runs, length) of unbroken runs. `joined[i]` says that row i + 1 follows row i.

    Runs are spread evenly over each stretch, and overlap or leave gaps a little to fit it.
    """
    spans = [(joins.start, joins.stop + 1) for joins in stretches(joined)]
    starts = [
        np.linspace(start, stop - length, round((stop - start) / length)).astype(np.intp)
        for start, stop in spans
        if stop - start >= length
    ]
    return np.concatenate([np.empty(0, np.intp), *starts])[:, None] + np.arange(length)
