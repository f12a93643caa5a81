"""The tables `[[arena.obstacles]]`."""

from typing import Annotated

from msgspec import Meta

from onboard.config.section import Section
from onboard.obstacles.prisms import ENDLESS, Prism

MAX_OBSTACLES = 16

Place = Annotated[float, Meta(ge=-ENDLESS, le=ENDLESS)]
Corner = Annotated[tuple[Place, ...], Meta(min_length=2, max_length=3)]


class CylinderConfig(Section, frozen=True, tag_field="kind", tag="cylinder"):
    center: tuple[Place, Place]
    radius: Annotated[float, Meta(gt=0.0, le=ENDLESS)]
    top: Place = ENDLESS

    def prism(self, floor: float) -> Prism:
        return Prism(*self.center, 0.0, 0.0, self.radius, floor - ENDLESS, self.top)


class BoxConfig(Section, frozen=True, tag_field="kind", tag="box"):
    """Corners with a z let it hang. Without, it stands on the floor and reaches to `top`."""

    min: Corner
    max: Corner
    top: Place = ENDLESS

    def __post_init__(self) -> None:
        if len(self.min) != len(self.max):
            raise ValueError("min and max must both be [x, y], or both [x, y, z]")
        if not all(low < high for low, high in zip(self.min, self.max, strict=True)):
            raise ValueError("min must be below max on every axis")
        if self.max[2:] and self.top not in (ENDLESS, self.max[2]):
            raise ValueError("max gives the box's top already; leave top out")

    def prism(self, floor: float) -> Prism:
        (x0, y0, bottom), (x1, y1, top) = (*self.min, floor)[:3], (*self.max, self.top)[:3]
        bottom = bottom if bottom > floor else floor - ENDLESS
        return Prism((x0 + x1) / 2, (y0 + y1) / 2, (x1 - x0) / 2, (y1 - y0) / 2, 0.0, bottom, top)


ObstacleList = Annotated[tuple[CylinderConfig | BoxConfig, ...], Meta(max_length=MAX_OBSTACLES)]
