"""Seeded rooms with obstacles and fans. Nothing here uses the flight code's own path finding."""

import math
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from groundstation.simulation.scenario import Jet, Scenario, Start, WindSettings
from models.arrays import Array, Vector3
from onboard.config import Config
from onboard.config.control import ArenaConfig
from onboard.config.obstacles import BoxConfig, CylinderConfig

MOST_OBSTACLES, MOST_FANS = 6, 3
CELL = 0.05
PASSAGE = 0.15  # the gap with which a place counts as reachable, from obstacles and walls alike
LOWEST_GOAL = 0.3
TAKEOFF_GAP = 0.2


class Room(NamedTuple):
    config: Config
    scenario: Scenario
    reachable: Array  # (N, 3): the cells of the largest space that hangs together


def random_room(seed: int) -> Room:
    """3 to 5 m a side, with 1 to 6 obstacles that may overlap, of which up to 3 blow."""
    rng = np.random.default_rng(seed)
    x, y, z = rng.uniform((1.5, 1.5, 1.8), (2.5, 2.5, 2.6)).tolist()
    things = [_obstacle(rng, x, y, z) for _ in range(rng.integers(1, MOST_OBSTACLES + 1))]
    config = Config(arena=ArenaConfig((-x, -y, 0.0), (x, y, z), tuple(things)))
    obstacles = config.obstacles()

    low, high = (PASSAGE - x, PASSAGE - y, LOWEST_GOAL), (x - PASSAGE, y - PASSAGE, z - PASSAGE)
    ticks = map(np.arange, low, high, (CELL, CELL, 3 * CELL))
    cells = np.stack(np.meshgrid(*ticks), axis=-1)
    free = obstacles.least_gap(cells.reshape(-1, 3)).reshape(cells.shape[:3]) > PASSAGE
    spaces = ndimage.label(free)[0]
    reachable = cells[spaces == np.bincount(spaces[free]).argmax()]
    lowest = reachable[reachable[:, 2] == LOWEST_GOAL]
    stand = rng.choice(lowest[obstacles.level_gaps(lowest).min(axis=1) > TAKEOFF_GAP]).tolist()

    jets = []
    for prism in obstacles.prisms[: rng.integers(1, MOST_FANS + 1)]:
        angle = math.atan2(-prism.y, -prism.x) + rng.uniform(-1.0, 1.0)
        mouth: Vector3 = (prism.x, prism.y, min(max(prism.top - 0.2, 0.2), 1.0))
        jets.append(Jet(mouth, (math.cos(angle), math.sin(angle), 0.0), rng.uniform(2.0, 4.0)))
    wind = WindSettings(jets=tuple(jets), drift=0.2, turbulence=0.08, jet_turbulence=0.1)
    return Room(config, Scenario(start=Start((stand[0], stand[1], 0.0)), wind=wind), reachable)


def _obstacle(rng: np.random.Generator, x: float, y: float, z: float) -> CylinderConfig | BoxConfig:
    cx, cy, half_x, half_y = rng.uniform((-x, -y, 0.05, 0.05), (x, y, 0.45, 0.6)).tolist()
    top = z if rng.random() < 0.5 else rng.uniform(0.4, z)
    if rng.random() < 0.5:
        return CylinderConfig((cx, cy), half_x, top)
    bottom = rng.uniform(0.0, top - 0.1) if rng.random() < 0.2 else 0.0
    return BoxConfig((cx - half_x, cy - half_y, bottom), (cx + half_x, cy + half_y, top))
