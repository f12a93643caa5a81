"""The flight code's frame times, for logs that hold only the stamps."""

from itertools import pairwise

import numpy as np

from models.arrays import Array
from onboard.calibration.frame_times import FrameTimes

BATCH = 10  # frames, or up to the end of a burst
BURST_INTERVAL = 0.002
LEAST_INTERVAL = 1e-4


def recovered_times(t: Array, stamps: Array, positions: Array) -> Array:
    """`t`, which rises, less the lateness of `stamps`. Those are `t` on the publisher's clock."""
    if len(t) < 2 or not (np.diff(t) > 0).all():
        return t
    known = np.nan_to_num(positions, posinf=0.0, neginf=0.0).clip(-1e6, 1e6)
    frames = list(zip(stamps.tolist(), map(tuple, known.tolist()), strict=True))
    starts = np.flatnonzero(np.diff(stamps) > BURST_INTERVAL)[BATCH::BATCH] + 1
    recovery, edges = FrameTimes(), pairwise([0, *starts.tolist(), len(t)])
    lateness = np.concatenate([recovery.lateness(frames[start:end]) for start, end in edges])
    if not lateness.any():
        return t
    # Where a frame turns out to have been put too late, the next one pushes it back.
    spacing = LEAST_INTERVAL * np.arange(len(t))
    return np.minimum.accumulate((t - lateness - spacing)[::-1])[::-1] + spacing
