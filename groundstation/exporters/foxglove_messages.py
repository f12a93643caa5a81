"""The messages that Foxglove's 3D panel draws, with the names and fields of its schemas.

A schema's name is `foxglove.` and its class's. In JSON every field must be there.
"""

from msgspec import Struct

LINE_STRIP, LINE_LIST = 0, 2


class Timestamp(Struct, frozen=True):
    sec: int = 0
    nsec: int = 0


class Xyz(Struct, frozen=True):
    """Both `Vector3` and `Point3`."""

    x: float = 0.0
    y: float = 0.0
    z: float = 0.0


class Xyzw(Struct, frozen=True):
    x: float = 0.0
    y: float = 0.0
    z: float = 0.0
    w: float = 1.0


class Placement(Struct, frozen=True):
    """`Pose`."""

    position: Xyz = Xyz()
    orientation: Xyzw = Xyzw()


class Color(Struct, frozen=True):
    r: float
    g: float
    b: float
    a: float = 1.0


class ArrowPrimitive(Struct, frozen=True):
    """From its pose along that pose's x axis."""

    pose: Placement
    shaft_length: float
    shaft_diameter: float
    head_length: float
    head_diameter: float
    color: Color


class Solid(Struct, frozen=True):
    """Both `CubePrimitive` and `SpherePrimitive`."""

    pose: Placement
    size: Xyz
    color: Color


class CylinderPrimitive(Struct, frozen=True):
    pose: Placement
    size: Xyz
    color: Color
    bottom_scale: float = 1.0
    top_scale: float = 1.0


class LinePrimitive(Struct, frozen=True):
    type: int
    points: tuple[Xyz, ...]
    color: Color
    thickness: float = 2.0  # pixels
    scale_invariant: bool = True
    pose: Placement = Placement()
    colors: tuple[Color, ...] = ()
    indices: tuple[int, ...] = ()


class Unused(Struct, frozen=True):
    """An element of a list that stays empty."""


class SceneEntity(Struct, frozen=True):
    """It stays until another of its id replaces it."""

    id: str
    frame_id: str
    timestamp: Timestamp = Timestamp()
    lifetime: Timestamp = Timestamp()
    frame_locked: bool = True
    arrows: tuple[ArrowPrimitive, ...] = ()
    cubes: tuple[Solid, ...] = ()
    spheres: tuple[Solid, ...] = ()
    cylinders: tuple[CylinderPrimitive, ...] = ()
    lines: tuple[LinePrimitive, ...] = ()
    metadata: tuple[Unused, ...] = ()
    triangles: tuple[Unused, ...] = ()
    texts: tuple[Unused, ...] = ()
    models: tuple[Unused, ...] = ()


class SceneUpdate(Struct, frozen=True):
    entities: tuple[SceneEntity, ...]
    deletions: tuple[Unused, ...] = ()


class FrameTransform(Struct, frozen=True):
    timestamp: Timestamp
    parent_frame_id: str
    child_frame_id: str
    translation: Xyz
    rotation: Xyzw


class PoseInFrame(Struct, frozen=True):
    timestamp: Timestamp
    frame_id: str
    pose: Placement
