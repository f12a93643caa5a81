"""What stands still in the 3D view: the room, the paths, the map, and the vehicle's own shape."""

import itertools
import math

import numpy as np
from scipy.spatial.transform import Rotation

from groundstation.exporters.foxglove_messages import (
    LINE_LIST,
    LINE_STRIP,
    ArrowPrimitive,
    Color,
    CylinderPrimitive,
    LinePrimitive,
    Placement,
    SceneEntity,
    Solid,
    Xyz,
    Xyzw,
)
from groundstation.flights.hover_map import hover_push
from models.arrays import Array
from models.model import Model
from models.signals import stretches
from models.vehicle import Airframe
from onboard.config import Config

WORLD, VEHICLE = "world", "vehicle"
BLUE, ORANGE, GREY = Color(0.16, 0.47, 0.84), Color(0.92, 0.5, 0.1), Color(0.6, 0.6, 0.6)
MAX_PATH_POINTS = 5000
ARROWS_A_SIDE = 16
MAP_MARGIN = 0.4
MIN_KNOWN = 0.2  # share of the prior variance that the flights removed
WEAK_PUSH = 0.5  # m/s²; a map with nothing stronger is not drawn at full length


def vehicle_entity(airframe: Airframe) -> SceneEntity:
    """Four rotors and an arrow for the nose, in the vehicle's frame."""
    reach = airframe.arm / math.sqrt(2)
    rotors = tuple(
        CylinderPrimitive(Placement(Xyz(x, y)), Xyz(1.5 * reach, 1.5 * reach, reach / 8), BLUE)
        for x, y in itertools.product((-reach, reach), repeat=2)
    )
    nose = _arrow(np.zeros(3), np.array([3 * reach, 0.0, 0.0]), ORANGE)
    return SceneEntity("vehicle", VEHICLE, arrows=(nose,), cylinders=rotors)


def room_entities(config: Config) -> tuple[SceneEntity, ...]:
    """The arena's twelve edges, and the obstacles as far as they are between floor and ceiling."""
    corners = itertools.product(*zip(config.arena.min, config.arena.max, strict=True))
    ends = tuple(
        Xyz(*corner)
        for pair in itertools.combinations(corners, 2)
        if np.count_nonzero(np.subtract(*pair)) == 1
        for corner in pair
    )
    entities = [SceneEntity("arena", WORLD, lines=(LinePrimitive(LINE_LIST, ends, GREY),))]
    floor, ceiling = config.arena.min[2], config.arena.max[2]
    for index, prism in enumerate(config.obstacles().prisms):
        bottom, top = np.clip([prism.bottom, prism.top], floor, ceiling).tolist()
        name, pose = f"obstacle-{index}", Placement(Xyz(prism.x, prism.y, (bottom + top) / 2))
        size = Xyz(
            2 * (prism.half_x + prism.radius), 2 * (prism.half_y + prism.radius), top - bottom
        )
        entities.append(
            SceneEntity(name, WORLD, cylinders=(CylinderPrimitive(pose, size, GREY),))
            if prism.radius
            else SceneEntity(name, WORLD, cubes=(Solid(pose, size, GREY),))
        )
    return tuple(entities)


def path_entity(name: str, places: Array, color: Color) -> SceneEntity:
    """A line that breaks where `places` are unknown."""
    places = places[:: len(places) // MAX_PATH_POINTS + 1]
    lines = tuple(
        LinePrimitive(LINE_STRIP, tuple(Xyz(*place) for place in places[run].tolist()), color)
        for run in stretches(np.isfinite(places.sum(axis=1)))
    )
    return SceneEntity(name, WORLD, lines=lines)


def map_entity(model: Model, places: Array) -> SceneEntity:
    """The push on a hovering vehicle, in a level slice through `places`, faded where unknown."""
    low, high = places.min(axis=0) - MAP_MARGIN, places.max(axis=0) + MAP_MARGIN
    spacing = (high - low)[:2].max() / ARROWS_A_SIDE
    x, y = np.meshgrid(*(np.arange(low[i] + spacing / 2, high[i], spacing) for i in (0, 1)))
    height = float(np.median(places[:, 2]))
    push, known = hover_push(model, x, y, height)
    strength = np.linalg.norm(push, axis=2)
    shown = (known > MIN_KNOWN) & (strength > 0)
    lengths = push[shown] * spacing / strength[shown].max(initial=WEAK_PUSH)
    arrows = tuple(
        _arrow(np.array([*tail, height]), length, Color(ORANGE.r, ORANGE.g, ORANGE.b, alpha))
        for *tail, length, alpha in zip(
            x[shown], y[shown], lengths, known[shown].tolist(), strict=True
        )
    )
    return SceneEntity("map", WORLD, arrows=arrows)


def _arrow(tail: Array, vector: Array, color: Color) -> ArrowPrimitive:
    x, y, z = vector.tolist()
    length = math.hypot(x, y, z)
    turn = Rotation.from_euler("yz", [-math.atan2(z, math.hypot(x, y)), math.atan2(y, x)])
    pose = Placement(Xyz(*tail.tolist()), Xyzw(*turn.as_quat().tolist()))
    return ArrowPrimitive(pose, 0.7 * length, 0.06 * length, 0.3 * length, 0.2 * length, color)
