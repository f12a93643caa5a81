"""The packages. Metadata and tool settings live in pyproject.toml."""

from setuptools import find_packages, setup

ROOTS = ("models", "firmware_bridge", "onboard", "groundstation", "dgpmpc")

setup(
    packages=find_packages(include=[pattern for root in ROOTS for pattern in (root, f"{root}.*")]),
    package_data={"": ["py.typed", "*.toml", "*.html", "*.css"]},
)
