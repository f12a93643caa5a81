"""Older flights that newer ones contradict, as after a fan is moved."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from groundstation.flights.track import Track
from groundstation.training.rollout import Rollouts
from models.arrays import Array
from models.map_fit import MapSamples, map_fit
from models.model import Model
from models.signals import stretches

MOST_MAPS = 3
NEAR = 0.8  # m: about the width of a fan's jet


@dataclass(frozen=True, eq=False)
class Contradiction:
    track: Track
    newer_places: Array
    cause: str

    def spared(self, parts: Sequence[Rollouts]) -> list[Rollouts]:
        """What lies where no newer flight has been."""
        distance = KDTree(self.newer_places).query
        return [
            part.cut(rows)
            for part in parts
            for rows in stretches(np.asarray(distance(part.inputs[:, :3])[0]) > NEAR)
        ]

    def __str__(self) -> str:
        return (
            f"{self.track.name}: newer flights contradict it ({self.cause}), so it is left out of "
            "the map where they flew"
        )


def contradictions(
    flights: Sequence[tuple[Track, Sequence[Rollouts]]],
    map_of: Callable[[Sequence[Rollouts]], Model],
) -> list[Contradiction]:
    """`flights` are oldest first. Each is held against the map of the newest.

    One that this map cannot judge, as it flew elsewhere, joins the map for those before it.
    """
    (newest, mapped), *older = reversed(flights)
    agreeing, model, maps, found = list(mapped), None, 0, []
    for track, parts in older:
        if model is None:
            model, maps = map_of(agreeing), maps + 1
        inputs, residual = (
            np.concatenate([getattr(part, name) for part in parts])
            for name in ("inputs", "residual")
        )
        fit = map_fit(model, MapSamples.predicted(model, inputs, residual))
        if fit.verdict != "stale":
            agreeing += parts
            model = None if fit.verdict == "unknown" and maps < MOST_MAPS else model
            continue
        cause = "the room seems to have changed"
        if track.simulated != newest.simulated:
            cause = "it is simulated" if track.simulated else "they are simulated, and it is real"
        elif fit.origin_shift:
            x, y = fit.origin_shift
            cause = f"the origin seems to have shifted, by {-x:+.1f} m in x and {-y:+.1f} m in y"
        places = np.concatenate([part.inputs[:, :3] for part in agreeing])
        found.append(Contradiction(track, places, cause))
    return found[::-1]


def mixed_sources(tracks: Sequence[Track]) -> list[str]:
    """A warning, if simulated flights are among real ones."""
    simulated = [track.name for track in tracks if track.simulated]
    if len(simulated) in (0, len(tracks)):
        return []
    return [
        f"simulated among real flights: {', '.join(simulated)}. The model then mixes two vehicles "
        "and two rooms; train on the real flights alone"
    ]
