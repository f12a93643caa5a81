"""Random obstacles, fans and goals in an arena. The flight code's path finding has no part."""

import math
from typing import Annotated

import numpy as np
from msgspec import Meta
from msgspec.structs import replace
from scipy import ndimage

from groundstation.simulation.scenario import AirSpeed, Jet, Scenario, ScriptedGoal
from models.arrays import Array
from models.errors import InputError
from onboard.config import Config
from onboard.config.control import ArenaConfig
from onboard.config.obstacles import MAX_OBSTACLES, BoxConfig, CylinderConfig
from onboard.config.section import Section

CELL, MOST_CELLS = 0.05, 120  # along x or y; a larger arena gets larger cells
PASSAGE = 0.15  # the gap with which a place counts as reachable, from obstacles and walls alike
LOWEST_GOAL = 0.3
TAKEOFF_GAP = 0.2
LEAST_HALF, MOST_HALVES, LEAST_HEIGHT = 0.05, (0.45, 0.6), 0.4
HANGING_SHARE = 0.2  # of the boxes
LEAVE_AFTER = (0.5, 2.0)


class RandomRoom(Section, frozen=True):
    """The table `[room]` of a vary file."""

    obstacles: Annotated[int, Meta(ge=0, le=MAX_OBSTACLES)] = 0  # they may overlap
    fans: Annotated[int, Meta(ge=0, le=MAX_OBSTACLES)] = 0  # how many of those blow
    fan_speeds: tuple[AirSpeed, AirSpeed] = (2.0, 4.0)
    goals: Annotated[int, Meta(ge=0, le=100)] = 0  # every second one is replaced on the way


def furnish(
    room: RandomRoom, config: Config, scenario: Scenario, rng: np.random.Generator
) -> tuple[Config, Scenario]:
    """The start and the goals are drawn from `reachable_places`."""
    arena, floor = config.arena, config.arena.min[2]
    things = tuple(_obstacle(arena, rng) for _ in range(room.obstacles))
    if len(arena.obstacles + things) > MAX_OBSTACLES:
        raise InputError(f"room.obstacles: with the configuration's, over {MAX_OBSTACLES}")
    config = replace(config, arena=replace(arena, obstacles=arena.obstacles + things))
    reachable = reachable_places(config)
    lowest = reachable[reachable[:, 2] == floor + LOWEST_GOAL]
    stands = lowest[config.obstacles().level_gaps(lowest).min(axis=1, initial=1.0) > TAKEOFF_GAP]
    if not len(stands):
        raise InputError("room: no place is left to take off; use fewer obstacles")
    x, y, _ = rng.choice(stands).tolist()
    goals = tuple(
        ScriptedGoal(tuple(place), None if index % 2 else rng.uniform(*LEAVE_AFTER))
        for index, place in enumerate(rng.choice(reachable, room.goals).tolist())
    )
    jets = tuple(_fan(thing, arena, room, rng) for thing in things[: room.fans])
    return config, replace(
        scenario,
        start=replace(scenario.start, position=(x, y, floor)),
        wind=replace(scenario.wind, jets=scenario.wind.jets + jets),
        goals=scenario.goals + goals,
    )


def reachable_places(config: Config) -> Array:
    """(N, 3): the cells of the largest free space that is connected."""
    low, high = np.add(config.arena.min, (PASSAGE, PASSAGE, LOWEST_GOAL)), config.arena.max
    steps = np.maximum((CELL, CELL, 3 * CELL), (high - low) / MOST_CELLS)
    ticks = map(np.arange, low, np.subtract(high, PASSAGE), steps)
    cells = np.stack(np.meshgrid(*ticks), axis=-1)
    free = config.obstacles().least_gap(cells.reshape(-1, 3)).reshape(cells.shape[:3]) > PASSAGE
    if not free.any():
        return np.empty((0, 3))
    spaces = ndimage.label(free)[0]
    return cells[spaces == np.bincount(spaces[free]).argmax()]


def _obstacle(arena: ArenaConfig, rng: np.random.Generator) -> CylinderConfig | BoxConfig:
    """Half are cylinders, and half reach the ceiling."""
    floor, ceiling = arena.min[2], arena.max[2]
    x, y = rng.uniform(arena.min[:2], arena.max[:2]).tolist()
    half_x, half_y = rng.uniform(LEAST_HALF, MOST_HALVES).tolist()
    top = (
        ceiling if rng.random() < 0.5 else rng.uniform(min(floor + LEAST_HEIGHT, ceiling), ceiling)
    )
    if rng.random() < 0.5:
        return CylinderConfig((x, y), half_x, top)
    hangs = rng.random() < HANGING_SHARE
    bottom = rng.uniform(floor, max(top - 2 * LEAST_HALF, floor)) if hangs else floor
    return BoxConfig((x - half_x, y - half_y, bottom), (x + half_x, y + half_y, top))


def _fan(
    thing: CylinderConfig | BoxConfig,
    arena: ArenaConfig,
    room: RandomRoom,
    rng: np.random.Generator,
) -> Jet:
    """It blows level, within a radian of the arena's middle."""
    floor, (x, y, _) = arena.min[2], np.add(arena.min, arena.max) / 2
    prism = thing.prism(floor)
    angle = math.atan2(y - prism.y, x - prism.x) + rng.uniform(-1.0, 1.0)
    height = floor + min(max(prism.top - floor - 0.2, 0.2), 1.0)
    speed = rng.uniform(min(room.fan_speeds), max(room.fan_speeds))
    return Jet((prism.x, prism.y, height), (math.cos(angle), math.sin(angle), 0.0), speed)
