"""Our packages have common names, and Python finds a user's own `models.py` first."""

import sys
from importlib.util import find_spec
from pathlib import Path

PACKAGES = ("models", "firmware_bridge", "onboard", "groundstation")


def refuse_shadowed_packages() -> None:
    for name in PACKAGES:
        found = _place_of(name)
        if found and Path(found).resolve() != (Path(__file__).parents[1] / name).resolve():
            raise ImportError(
                f"dgpmpc needs its own package `{name}`, but {found} shadows it. "
                f"Rename that, say to my_{name}, or run from another folder; then restart Python.",
                name=name,
            )


def _place_of(name: str) -> str | None:
    """The folder or file that `import name` gives, without running it."""
    try:
        spec = find_spec(name)
    except ValueError:
        return repr(sys.modules[name])  # made at run time, so it has no place
    if spec is None:
        return None
    return next(iter(spec.submodule_search_locations or []), spec.origin)
