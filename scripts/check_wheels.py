"""Confirm that the plain install needs no compiler on a 64-bit Raspberry Pi OS.

pip resolves the dependencies for aarch64 from wheels alone, and installs nothing. It needs a
package index. Example: python scripts/check_wheels.py
"""

import json
import subprocess
import sys
import tempfile
import tomllib
from pathlib import Path

PYPROJECT = Path(__file__).resolve().parents[1] / "pyproject.toml"
GLIBC_MINOR_OF_PYTHON = {"3.11": 36, "3.13": 41}  # Bookworm and Trixie
OLDEST_GLIBC_MINOR = 17


def resolve(requirements: list[str], python: str) -> list[str] | None:
    """The file names that pip would install, or None if it finds no set of wheels."""
    minors = range(OLDEST_GLIBC_MINOR, GLIBC_MINOR_OF_PYTHON[python] + 1)
    platforms = [f"manylinux_2_{minor}_aarch64" for minor in reversed(minors)]
    with tempfile.TemporaryDirectory() as target:
        command = [
            *(sys.executable, "-m", "pip", "install", "--quiet", "--dry-run", "--report=-"),
            *("--only-binary=:all:", f"--python-version={python}", f"--target={target}"),
            *(f"--platform={platform}" for platform in [*platforms, "manylinux2014_aarch64"]),
            *requirements,
        ]
        result = subprocess.run(command, capture_output=True, text=True)
    if result.returncode:
        print(result.stderr, file=sys.stderr)
        return None
    packages = json.loads(result.stdout)["install"]
    return sorted(package["download_info"]["url"].rpartition("/")[2] for package in packages)


def main() -> int:
    requirements = tomllib.loads(PYPROJECT.read_text())["project"]["dependencies"]
    for python in GLIBC_MINOR_OF_PYTHON:
        files = resolve(requirements, python)
        if not files or not all(name.endswith(("aarch64.whl", "-any.whl")) for name in files):
            print(f"Python {python}: the plain install does not resolve to aarch64 wheels alone")
            return 1
        print(f"Python {python}: {len(files)} wheels", *files, sep="\n  ")
    return 0


if __name__ == "__main__":
    sys.exit(main())
