"""A position in a message."""

from collections.abc import Iterable


def place_text(position: Iterable[float]) -> str:
    return "(" + ", ".join(f"{value:z.2f}" for value in position) + ")"
