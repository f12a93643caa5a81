"""Random values inside TOML tables. docs/campaigns.md describes how they are written."""

import math
import random
from collections.abc import Iterator
from typing import Annotated, Any

from msgspec import Meta, ValidationError, convert

from models.errors import InputError
from onboard.config.section import Section

MOST_COPIES, MOST_COPIES_IN_ALL = 256, 1000

Value = int | float | str
Drawn = dict[str, list[Value]]  # by key; a key in a table with a `count` has several
_Bound = float | tuple[float, ...]


class _Range(Section, frozen=True):
    range: tuple[_Bound, _Bound]

    def __post_init__(self) -> None:
        low, high = (end if isinstance(end, tuple) else (end,) for end in self.range)
        if type(self.range[0]) is not type(self.range[1]) or len(low) != len(high):
            raise ValueError("both ends of a range must be numbers, or lists of one length")
        if any(a > b for a, b in zip(low, high, strict=True)):
            raise ValueError("give the lower end of a range first")


class _Whole(Section, frozen=True):
    whole: tuple[int, int]

    def __post_init__(self) -> None:
        if self.whole[0] > self.whole[1]:
            raise ValueError("give the lower end first")


class _Ring(Section, frozen=True):
    ring: tuple[Annotated[float, Meta(ge=0.0)], Annotated[float, Meta(ge=0.0)]]
    z: Any = 0.0


class _Choices(Section, frozen=True):
    choices: Annotated[list[Any], Meta(min_length=1)]
    weights: tuple[Annotated[float, Meta(gt=0.0)], ...] = ()

    def __post_init__(self) -> None:
        if self.weights and len(self.weights) != len(self.choices):
            raise ValueError("give one weight for each choice")


_Draw = _Range | _Whole | _Ring | _Choices
_KINDS: dict[str, type[_Draw]] = {
    "choices": _Choices,
    "range": _Range,
    "whole": _Whole,
    "ring": _Ring,
}


def _draw_in(node: Any, key: str) -> _Draw | None:
    """The draw that `node` is. Keys beside `choices` are those that all its tables share."""
    name = next((name for name in _KINDS if name in node), None) if isinstance(node, dict) else None
    if name is None:
        return None
    shared = {k: v for k, v in node.items() if name == "choices" and k not in (name, "weights")}
    try:
        draw: _Draw = convert({k: v for k, v in node.items() if k not in shared}, _KINDS[name])
    except ValidationError as error:
        raise InputError(f"{key}: {str(error).replace('`$.', '`')}") from None
    if not (shared and isinstance(draw, _Choices)):
        return draw
    if not all(isinstance(choice, dict) for choice in draw.choices):
        raise InputError(f"{key}: remove `{next(iter(shared))}`, or make each choice a table")
    return _Choices([shared | choice for choice in draw.choices], draw.weights)


def _without_count(table: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in table.items() if name != "count"}


def _children(node: Any, key: str) -> Iterator[tuple[Any, str]]:
    if isinstance(node, dict):
        yield from ((item, f"{key}.{name}".lstrip(".")) for name, item in node.items())
    elif isinstance(node, list):
        yield from ((item, f"{key}[{index}]") for index, item in enumerate(node))


def drawn_keys(node: Any, key: str = "", chosen: bool = False) -> Iterator[str]:
    """Every key under which `Dice.roll` can note a value. It checks how each draw is written."""
    if isinstance(node, dict) and "count" in node:
        yield from drawn_keys(node["count"], f"{key}.count", chosen)
        node = _without_count(node)
    draw = _draw_in(node, key)
    if isinstance(draw, _Choices):
        for choice in draw.choices:
            yield from drawn_keys(choice, key, True)
    elif isinstance(draw, _Ring):
        yield from (f"{key}.length", f"{key}.angle")
        yield from drawn_keys(draw.z, f"{key}.z", chosen)
    elif isinstance(draw, _Range) and isinstance(draw.range[0], tuple):
        yield from (f"{key}[{index}]" for index in range(len(draw.range[0])))
    elif draw or (chosen and not isinstance(node, dict | list)):
        yield key
    else:
        for child, child_key in _children(node, key):
            yield from drawn_keys(child, child_key, chosen)


class Dice:
    """Each key has a stream of its own, so adding a draw to a file leaves the others as they were.

    With `extremes`, a range gives only its ends and weights are ignored. That is for checks.
    """

    def __init__(self, name: str, *, extremes: bool = False) -> None:
        self.drawn: Drawn = {}
        self._name, self._extremes = name, extremes
        self._copied = 0
        self._streams: dict[str, random.Random] = {}

    def roll(self, node: Any, key: str = "", chosen: bool = False) -> Any:
        """`node`, with a value in place of each draw. A key that draws `{}` is left out."""
        draw = _draw_in(node, key)
        if isinstance(draw, _Choices):
            weights = None if self._extremes else draw.weights or None
            return self.roll(self._stream(key).choices(draw.choices, weights)[0], key, True)
        if isinstance(draw, _Ring):
            size = self._between(*draw.ring, f"{key}.length")
            angle = self._between(-math.pi, math.pi, f"{key}.angle")
            z = self.roll(draw.z, f"{key}.z", chosen)
            return [size * math.cos(angle), size * math.sin(angle), z]
        if isinstance(draw, _Whole):
            low, high = draw.whole
            return self._noted(min(low + int(self._share(key) * (high - low + 1)), high), key)
        if isinstance(draw, _Range):
            lower, upper = draw.range
            if isinstance(lower, float) and isinstance(upper, float):
                return self._between(lower, upper, key)
            ends = enumerate(zip(lower, upper, strict=True))  # type: ignore[arg-type]
            return [self._between(a, b, f"{key}[{index}]") for index, (a, b) in ends]
        if isinstance(node, dict):
            values = (self.roll(item, at, chosen) for item, at in _children(node, key))
            return {name: value for name, value in zip(node, values, strict=True) if value != {}}
        if isinstance(node, list):
            return [v for item, at in _children(node, key) for v in self._copies(item, at, chosen)]
        return self._noted(node, key) if chosen else node

    def _copies(self, item: Any, key: str, chosen: bool) -> list[Any]:
        if not (isinstance(item, dict) and "count" in item):
            return [self.roll(item, key, chosen)]
        count = self.roll(item["count"], f"{key}.count", chosen)
        if type(count) is not int or not 0 <= count <= MOST_COPIES:
            raise InputError(f"{key}.count: give whole numbers from 0 to {MOST_COPIES}")
        self._copied += count
        if self._copied > MOST_COPIES_IN_ALL:
            raise InputError(f"{key}.count: over {MOST_COPIES_IN_ALL} tables in one draw; lower it")
        return [self.roll(_without_count(item), key, chosen) for _ in range(count)]

    def _stream(self, key: str) -> random.Random:
        if key not in self._streams:
            self._streams[key] = random.Random(f"{self._name}/{key}")
        return self._streams[key]

    def _share(self, key: str) -> float:
        share = self._stream(key).random()
        return float(round(share)) if self._extremes else share

    def _between(self, low: float, high: float, key: str) -> float:
        return self._noted(min(low + self._share(key) * (high - low), high), key)

    def _noted(self, value: Any, key: str) -> Any:
        is_number = isinstance(value, int | float) and not isinstance(value, bool)
        self.drawn.setdefault(key, []).append(value if is_number else str(value))
        return value
