"""Which build runs: the modules in `COMPILED` as C, or everything interpreted.

Cython compiles each of them from its `.py` file, with the types in the `.pxd` beside it. All go
into one library, whose name holds a checksum of those files. Python does not find that library by
itself, and `use_compiled` looks only for the name that fits the sources. So after an edit
everything runs interpreted until the next install, and a stale library is never loaded.

setup.py runs this file too, so it imports only the standard library.
"""

import os
import sys
import zlib
from importlib.machinery import EXTENSION_SUFFIXES, ExtensionFileLoader, ModuleSpec
from importlib.util import spec_from_file_location
from pathlib import Path

ROOT = Path(__file__).parents[1]
LIBRARY_PREFIX = "_compiled_"
# The last parts of the names must differ, since each names an entry point of the library.
COMPILED = tuple(
    f"groundstation.simulation.{name}"
    for name in (
        *("battery", "faults", "ideal_loop", "inertial_sensors", "mocap", "noise"),
        *("rigid_body", "rotations", "stock_loop", "tilt_filter", "wind", "world"),
    )
)


def source_of(module: str) -> Path:
    return ROOT / f"{module.replace('.', '/')}.py"


def library_name() -> str:
    """The name of the library that fits the sources as they are now."""
    checksum = 0
    for source in map(source_of, COMPILED):
        for path in (source, source.with_suffix(".pxd")):
            checksum = zlib.crc32(path.read_bytes(), checksum)
    return f"{LIBRARY_PREFIX}{checksum:08x}"


def pure_is_forced() -> bool:
    return os.environ.get("DGPMPC_PURE", "") not in ("", "0")


class _Finder:
    def __init__(self, library: Path) -> None:
        self._library = str(library)

    def find_spec(self, name: str, path: object, target: object = None) -> ModuleSpec | None:
        if name not in COMPILED:
            return None
        loader = ExtensionFileLoader(name, self._library)
        return spec_from_file_location(name, self._library, loader=loader)


def use_compiled() -> None:
    """Import the compiled modules from now on, if a library fits the sources."""
    if pure_is_forced():
        return
    try:
        library = ROOT / "models" / (library_name() + EXTENSION_SUFFIXES[0])
    except OSError:  # a source is missing, so no library can be shown to fit
        return
    if library.is_file():
        sys.meta_path.insert(0, _Finder(library))


def build_name() -> str:
    """Either "compiled" or "interpreted"."""
    return "compiled" if any(isinstance(f, _Finder) for f in sys.meta_path) else "interpreted"


def build_description() -> str:
    """`build_name`, with the cause if it is "interpreted"."""
    if build_name() == "compiled":
        return "compiled build"
    if pure_is_forced():
        return "interpreted build, since DGPMPC_PURE is set"
    if any((ROOT / "models").glob(f"{LIBRARY_PREFIX}*{EXTENSION_SUFFIXES[0]}")):
        return "interpreted build, since the sources have changed; install again to compile them"
    return "interpreted build; install again with a C compiler for the compiled one"
