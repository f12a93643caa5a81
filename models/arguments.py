"""Checks of what a Python caller passes. Each error begins with the argument's name."""

import os
from collections.abc import Iterable
from numbers import Integral
from pathlib import Path
from typing import TypeVar

import numpy as np

from models.arrays import Array
from models.errors import InputError

T = TypeVar("T")

UNIT_LENGTH_WITHIN = 0.1


def finite_array(value: object, name: str, *shape: int | str) -> Array:
    """A copy of `value` as floats. A letter in `shape` stands for any length."""
    wanted = f"an array of shape {shape}".replace("'", "") if shape else "a number"
    try:
        if value is None or np.asarray(value).dtype.kind not in "biufO":
            raise TypeError
        array = np.array(value, dtype=float)
        if isinstance(value, np.ma.MaskedArray):
            array[np.ma.getmaskarray(value)] = np.nan
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{name}: expected {wanted}, got {_described(value)}") from None
    if array.ndim != len(shape) or any(
        isinstance(size, int) and size != got for size, got in zip(shape, array.shape, strict=True)
    ):
        flat = (array.ndim, len(shape)) == (1, 2)
        cure = "; it takes one sample a row, so index with [None] or [:, None]" if flat else ""
        raise InputError(f"{name}: expected {wanted}, got the shape {array.shape}{cure}")
    if not np.isfinite(array).all():
        index = np.argwhere(~np.isfinite(array))[0].tolist()
        raise InputError(f"{name}{index or ''} is {array[tuple(index)]}; give finite numbers")
    return array


def finite_number(value: object, name: str) -> float:
    return float(finite_array(value, name))


def unit_quaternion(value: object, name: str) -> Array:
    quaternion = finite_array(value, name, 4)
    length = float(np.linalg.norm(quaternion))
    if abs(length - 1) > UNIT_LENGTH_WITHIN:
        raise InputError(f"{name}: its length is {length:.3g}; give a unit quaternion x, y, z, w")
    return quaternion / length


def whole_number(value: object, name: str, least: int, most: int | None = None) -> int:
    if isinstance(value, Integral) and not isinstance(value, bool):
        number = int(value)
        if least <= number and (most is None or number <= most):
            return number
    span = f"of {least} or more" if most is None else f"from {least} to {most}"
    raise InputError(f"{name}: expected a whole number {span}, got {_described(value)}")


def path_of(value: object, name: str) -> Path:
    if not isinstance(value, str | os.PathLike) or "\0" in os.fsdecode(value):
        raise InputError(f"{name}: expected the path of a file, got {_described(value)}")
    return Path(os.path.expanduser(os.fsdecode(value)))  # noqa: PTH111 (it never raises)


def instance_of(value: object, name: str, kind: type[T], cure: str) -> T:
    if not isinstance(value, kind):
        raise InputError(f"{name}: expected a {kind.__name__}, got {_described(value)}; {cure}")
    return value


def list_of(values: object, name: str, kind: type[T], cure: str) -> list[T]:
    if isinstance(values, str) or not isinstance(values, Iterable):
        raise InputError(f"{name}: expected a list of {kind.__name__}, got {_described(values)}")
    return [instance_of(value, f"{name}[{i}]", kind, cure) for i, value in enumerate(values)]


def require_methods(value: object, name: str, *methods: str) -> None:
    if isinstance(value, type):
        raise InputError(f"{name}: got the class {value.__name__}; give an instance of it")
    for method in methods:
        if not callable(getattr(value, method, None)):
            raise InputError(f"{name}: {_described(value)} has no method `{method}`")


def _described(value: object) -> str:
    if value is None or isinstance(value, str | int | float | Path):
        return repr(value)[:60]
    return f"a value of type {type(value).__name__}"
