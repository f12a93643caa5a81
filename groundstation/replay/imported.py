"""The airborne stretches of an imported flight, and what a controller needs to join them."""

from dataclasses import replace

import numpy as np
from msgspec import structs

from groundstation.flights.smoothing import smooth
from groundstation.flights.track import TOO_SHORT, Track
from models.arrays import Array, Mask
from models.errors import InputError
from onboard.config import Config
from onboard.config.control import ArenaConfig
from onboard.missions.trajectory import TABLE_STEP, Trajectory

MIN_DURATION = 1.0
MIN_POSES = 10
MAX_GAP = 0.3
PATH_CUTOFF_HZ = 1.5
ARENA_MARGIN = (0.5, 0.5, 0.2)
LEAST_JUMP = 0.2  # m; setpoints that come at 10 Hz step by less
BEFORE_JUMP, AFTER_JUMP = 0.5, 2.0  # s

Spans = tuple[tuple[float, float], ...]


def airborne_stretches(track: Track) -> list[Track]:
    """Each has a reference throughout, or none."""
    return [
        _stretch(track, rows)
        for rows in track.usable_stretches(MAX_GAP)
        if len(t := track.t[rows]) >= MIN_POSES
        and t[-1] - t[0] >= MIN_DURATION
        and np.any(track.command_t <= t[-1])
    ]


def never_airborne(track: Track, duration: float = MIN_DURATION) -> InputError:
    return InputError(
        f"{track.name}: it holds no {duration:g} s of sound flight in a row: "
        + (track.shortfall or TOO_SHORT)
    )


def with_room_for(config: Config, parts: list[Track]) -> Config:
    """An import names no arena, so the default one grows to hold the flight."""
    if config.arena != ArenaConfig() or not parts:
        return config
    places = np.vstack(
        [rows for p in parts for rows in (p.position, p.reference) if rows is not None]
    )
    low = np.minimum(places.min(axis=0) - ARENA_MARGIN, config.arena.min)
    high = np.maximum(places.max(axis=0) + ARENA_MARGIN, config.arena.max)
    return structs.replace(config, arena=ArenaConfig(tuple(low.tolist()), tuple(high.tolist())))


def smoothed_path(t: Array, places: Array) -> Trajectory:
    """A reference through `places` whose time zero is `t[0]`."""
    curve = smooth(t - t[0], places, PATH_CUTOFF_HZ)
    times = np.arange(0.0, t[-1] - t[0], TABLE_STEP)
    return Trajectory(np.hstack([curve(times, order) for order in range(3)]))


def jumps_of_reference(track: Track) -> Spans:
    """From just before each jump until a vehicle has caught up, on the track's clock."""
    if track.reference is None:
        return ()
    t = track.t
    smoothed = smooth(t, track.reference, PATH_CUTOFF_HZ)(t)
    jumped = t[np.linalg.norm(track.reference - smoothed, axis=1) > LEAST_JUMP / 2]
    groups = np.split(jumped, np.flatnonzero(np.diff(jumped) > BEFORE_JUMP + AFTER_JUMP) + 1)
    return tuple((float(g[0] - BEFORE_JUMP), float(g[-1] + AFTER_JUMP)) for g in groups if len(g))


def outside(t: Array, spans: Spans) -> Mask:
    return ~np.any([np.zeros(len(t), bool), *((t >= a) & (t <= b) for a, b in spans)], axis=0)


def _stretch(track: Track, rows: slice) -> Track:
    part = track.cut(rows)
    known = part.reference is not None and (np.abs(part.reference) < 1e3).all()
    return replace(
        part, command=np.nan_to_num(part.command), reference=part.reference if known else None
    )
