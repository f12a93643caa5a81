"""The kinds of mission. A mission is self-contained, so it travels in logs and over the wire."""

import math
from itertools import pairwise
from typing import Annotated, Any, Literal

from msgspec import Meta, to_builtins

from onboard.config.control import Point
from onboard.config.section import Section

MAX_DURATION = 4 * 3600.0
MAX_POINTS = 10_000
MAX_PARTS = 100  # of a sequence
POLYNOMIAL_TERMS = 8

Duration = Annotated[float, Meta(ge=0.1, le=MAX_DURATION)]
Time = Annotated[float, Meta(ge=0.0, le=MAX_DURATION)]
Length = Annotated[float, Meta(gt=0.0, le=1e3)]
Speed = Annotated[float, Meta(ge=0.01, le=20.0)]
Laps = Annotated[float, Meta(ge=0.1, le=1e4)]
Repeats = Annotated[int, Meta(ge=1, le=10_000)]
TimeScale = Annotated[float, Meta(ge=0.01, le=100.0)]
Number = Annotated[float, Meta(ge=-1e15, le=1e15)]
Heading = Literal["hold", "path", "file"] | Annotated[float, Meta(ge=-6.3, le=6.3)]


class MissionBase(Section, frozen=True, kw_only=True, tag_field="kind"):
    version: Literal[1] = 1
    name: Annotated[str, Meta(max_length=255)] = "mission"
    heading: Heading = "hold"
    reverse: bool = False


class Hover(MissionBase, frozen=True, tag="hover"):
    position: Point = (0.0, 0.0, 1.0)
    duration_s: Duration = 10.0


class Circle(MissionBase, frozen=True, tag="circle"):
    center: Point = (0.0, 0.0, 1.0)
    radius: Length = 0.8
    period_s: Duration = 6.0
    laps: Laps = 2.0


class FigureEight(MissionBase, frozen=True, tag="figure_eight"):
    center: Point = (0.0, 0.0, 1.0)
    size: tuple[Length, Length] = (2.4, 1.2)  # from end to end, along x and y
    period_s: Duration = 8.0
    laps: Laps = 2.0


class Helix(MissionBase, frozen=True, tag="helix"):
    center: Point = (0.0, 0.0, 0.6)  # at the height of the start
    radius: Length = 0.8
    climb: Annotated[float, Meta(ge=-1e3, le=1e3)] = 0.8  # over all laps
    period_s: Duration = 6.0
    laps: Laps = 2.0


class Waypoints(MissionBase, frozen=True, tag="waypoints"):
    """Straight legs with a stop at each point."""

    points: Annotated[tuple[Point, ...], Meta(min_length=2, max_length=MAX_POINTS)]
    speed: Speed = 1.0  # the peak on each leg
    hold_s: Time = 0.5
    times_s: tuple[Time, ...] = ()  # when each point is reached; overrides speed and hold_s

    def __post_init__(self) -> None:
        if self.times_s and len(self.times_s) != len(self.points):
            raise ValueError("times_s must hold one time for each of the points")
        if any(later - earlier < 0.1 for earlier, later in pairwise(self.times_s)):
            raise ValueError("times_s must rise by at least 0.1 s from each point to the next")


class Explore(MissionBase, frozen=True, tag="explore"):
    seed: Annotated[int, Meta(ge=0, le=2**63 - 1)] = 0
    duration_s: Annotated[float, Meta(ge=5.0, le=MAX_DURATION)] = 50.0
    speed: Annotated[float, Meta(ge=0.1, le=5.0)] = 1.0  # the mean
    margin: Length = 0.3  # from the walls


class PolynomialPiece(Section, frozen=True):
    """Coefficients of rising powers of the time since the piece began."""

    duration_s: Annotated[float, Meta(ge=1e-6, le=MAX_DURATION)]
    x: tuple[Number, ...]
    y: tuple[Number, ...]
    z: tuple[Number, ...]
    yaw: tuple[Number, ...] = ()

    def __post_init__(self) -> None:
        if {len(self.x), len(self.y), len(self.z)} != {POLYNOMIAL_TERMS}:
            raise ValueError(f"x, y and z need {POLYNOMIAL_TERMS} coefficients each")
        if len(self.yaw) not in (0, POLYNOMIAL_TERMS):
            raise ValueError(f"yaw needs {POLYNOMIAL_TERMS} coefficients")


class Polynomial(MissionBase, frozen=True, tag="polynomial"):
    pieces: Annotated[tuple[PolynomialPiece, ...], Meta(min_length=1, max_length=MAX_POINTS)]
    offset: Point = (0.0, 0.0, 0.0)
    time_scale: TimeScale = 1.0  # 2 takes twice as long
    repeats: Repeats = 1


class Table(MissionBase, frozen=True, tag="table"):
    """Rows `step_s` apart: a position, or position, velocity and acceleration."""

    step_s: Annotated[float, Meta(ge=1e-3, le=10.0)]
    rows: Annotated[tuple[tuple[float, ...], ...], Meta(min_length=2, max_length=1_000_000)]

    def __post_init__(self) -> None:
        if {len(row) for row in self.rows} not in ({3}, {9}):
            raise ValueError("the rows must all hold 3 numbers, or all hold 9")
        if not all(math.hypot(*row) < 1e6 for row in self.rows):
            raise ValueError("the rows must hold finite numbers, in metres and seconds")


Part = Hover | Circle | FigureEight | Helix | Waypoints | Explore | Polynomial | Table


class MissionSequence(MissionBase, frozen=True, tag="sequence"):
    """Its own heading is for the parts that have none."""

    missions: Annotated[tuple[Part, ...], Meta(min_length=1, max_length=MAX_PARTS)]


class Live(MissionBase, frozen=True, tag="live"):
    """Hovers over the place of take-off, and then goes where its goals say."""

    height: Length = 1.0  # over the arena's floor
    speed: Speed = 1.0  # toward a goal
    silence_s: Annotated[float, Meta(ge=0.5, le=600.0)] = 30.0  # of hovering without a goal

    def __post_init__(self) -> None:
        if self.reverse or self.heading in ("path", "file"):
            raise ValueError('a live mission has no reverse, and its heading is "hold" or an angle')


Mission = Part | MissionSequence | Live


def portable_keys(mission: Mission) -> dict[str, Any]:
    """The keys to send or store. The first release refuses later ones, so idle ones stay out."""
    keys: dict[str, Any] = to_builtins(mission)
    for name, default in (("heading", "hold"), ("reverse", False)):
        if keys[name] == default:
            del keys[name]
    for piece in keys.get("pieces", ()):
        if mission.heading != "file":
            del piece["yaw"]
    return keys
