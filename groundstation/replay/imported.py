"""The airborne stretches of an imported flight, each with the path that it was meant to follow."""

from dataclasses import dataclass, replace

import numpy as np
from msgspec import structs

from groundstation.replay.smoothing import smooth
from groundstation.replay.track import Track
from groundstation.training.stretches import stretches
from models.arrays import Array
from models.errors import InputError
from onboard.config import Config
from onboard.config.control import ArenaConfig
from onboard.missions.trajectory import TABLE_STEP, Trajectory

MIN_DURATION = 1.0
MIN_POSES = 10
MAX_GAP = 0.3
REFERENCE_CUTOFF_HZ = 2.0
FLOWN_PATH_CUTOFF_HZ = 1.0
ARENA_MARGIN = 0.5


@dataclass(frozen=True, eq=False)
class Stretch:
    """`path` starts at `track.t[0]`. Without a logged reference, it is the flown path, smoothed."""

    track: Track
    path: Trajectory


def airborne_stretches(track: Track) -> list[Stretch]:
    unbroken = track.usable & (np.diff(track.t, prepend=track.t[:1]) <= MAX_GAP)
    return [
        _stretch(track, slice(start, stop))
        for start, stop in stretches(unbroken)
        if stop - start >= MIN_POSES
        and track.t[stop - 1] - track.t[start] >= MIN_DURATION
        and np.any(track.command_t <= track.t[stop - 1])
    ]


def never_airborne(track: Track) -> InputError:
    return InputError(
        f"{track.name}: it holds no {MIN_DURATION:g} s of sound flight in a row; time on the "
        "ground and faults do not count. Give the log of a longer flight"
    )


def with_room_for(config: Config, parts: list[Stretch]) -> Config:
    """An import names no arena, so the default one grows to hold the flight."""
    if config.arena != ArenaConfig() or not parts:
        return config
    places = np.vstack([rows for p in parts for rows in (p.track.position, p.path.table[:, :3])])
    low = np.minimum(places.min(axis=0) - [ARENA_MARGIN, ARENA_MARGIN, 0.2], config.arena.min)
    high = np.maximum(places.max(axis=0) + ARENA_MARGIN, config.arena.max)
    arena = ArenaConfig(tuple(low.tolist()), tuple(high.tolist()))
    return structs.replace(config, arena=arena)


def _stretch(track: Track, rows: slice) -> Stretch:
    part = track.cut(rows)
    part = replace(part, command=np.nan_to_num(part.command))
    if part.reference is not None and np.isfinite(part.reference).all():
        return Stretch(part, _path(part.t, part.reference, REFERENCE_CUTOFF_HZ))
    flown = _path(part.t, part.position, FLOWN_PATH_CUTOFF_HZ)
    return Stretch(replace(part, reference=None), flown)


def _path(t: Array, places: Array, cutoff_hz: float) -> Trajectory:
    curve = smooth(t - t[0], places, cutoff_hz)
    times = np.arange(0.0, t[-1] - t[0], TABLE_STEP)
    return Trajectory(np.hstack([curve(times, order) for order in range(3)]))
