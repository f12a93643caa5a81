"""Poses between those of a slow log, since the estimator and the simulator expect about 100 Hz."""

from dataclasses import replace

import numpy as np

from groundstation.flights.smoothing import smooth
from groundstation.flights.track import Track
from models.signals import interpolate

POSE_PERIOD = 0.01
MAX_GAP = 0.5  # an import marks a longer one as unusable
MIN_POSES = 4


def with_poses_between(track: Track) -> Track:
    """Within each usable stretch, poses on a smooth curve.

    The curve is cut off at half the log's rate. One through the very samples would swing wildly
    where two of them came in a burst, and were stamped as they arrived.
    """
    t, poses = track.t, np.hstack([track.position, track.quaternion])
    pieces, done = [], 0
    for rows in track.usable_stretches(MAX_GAP):
        if len(known := t[rows]) < MIN_POSES:
            continue
        quaternion = track.quaternion[rows]
        flips = np.where((quaternion[1:] * quaternion[:-1]).sum(axis=1) < 0, -1, 1)
        logged = np.hstack([track.position[rows], quaternion * np.cumprod([1, *flips])[:, None]])
        curve = smooth(known, logged, cutoff_hz=0.5 / np.diff(known).mean())
        times = np.linspace(known[0], known[-1], round(np.ptp(known) / POSE_PERIOD) + 2)
        before = slice(done, rows.start)
        pieces += [
            np.column_stack([t[before], poses[before]]),
            np.column_stack([times, curve(times)]),
        ]
        done = rows.stop
    dense = np.vstack([*pieces, np.column_stack([t[done:], poses[done:]])])
    times, quaternion = dense[:, 0], dense[:, 4:]
    return replace(
        track,
        t=times,
        position=dense[:, 1:4],
        quaternion=quaternion / np.maximum(np.linalg.norm(quaternion, axis=1, keepdims=True), 1e-9),
        usable=track.usable[np.searchsorted(t, times, side="right") - 1],
        reference=None if track.reference is None else interpolate(times, t, track.reference),
    )
