"""Which release of the firmware a tag names, and what else the link can tell of a build."""

import re

from firmware_bridge.units import MAX_THRUST

Release = tuple[int, int, int]

OLDEST_RELEASE = "2023.06"  # the first with `supervisor.info` and arming
OLDEST_PROTOCOL = 6  # of that release
UNCAPPED_RELEASE = (2026, 9, 0)  # from here on the thrust has no cap (the firmware's pull 1708)
TOO_OLD = "the firmware is too old"

# Decks that give the firmware's Kalman filter a position, height or speed in a frame of their own.
POSITIONING_DECKS = {
    "deck.bcFlow": "Flow",
    "deck.bcFlow2": "Flow",
    "deck.bcZRanger": "Z-ranger",
    "deck.bcZRanger2": "Z-ranger",
    "deck.bcLighthouse4": "Lighthouse",
    "deck.bcLoco": "Loco",
    "deck.bcDWM1000": "Loco",
}
# The only trace of the build's propellers: this starts as the mass that goes with them.
BUILD_MASS = "ctrlMel.mass"
UPGRADE_KIT_BUILD_MASS = 0.0325
IDLE_THRUST = "powerDist.idleThrust"


def stock_gains(brushless: bool) -> dict[str, float]:
    """Of the roll and pitch loops, which a client can change and store for good."""
    loops = {
        "pid_attitude": (6.0, 3.0, 0.0),
        "pid_rate": (200.0, 400.0, 2.5) if brushless else (250.0, 500.0, 2.5),
    }
    return {
        f"{loop}.{axis}_{term}": gain
        for loop, gains in loops.items()
        for axis in ("roll", "pitch")
        for term, gain in zip(("kp", "ki", "kd"), gains, strict=True)
    }


TELLING_PARAMETERS = (BUILD_MASS, IDLE_THRUST, *stock_gains(brushless=False))


def release_of(tag: str) -> Release | None:
    """Tags read `2024.2`, `2025.12.1`, or `2025.02 +37` for a build 37 commits after a release."""
    match = re.match(r"(20\d\d)\.(\d\d?)(?:\.(\d+))?", tag)
    return (int(match[1]), int(match[2]), int(match[3] or 0)) if match else None


def is_before(tag: str, release: str) -> bool:
    """False if the tag names no release."""
    found, bound = release_of(tag), release_of(release)
    return found is not None and bound is not None and found < bound


def most_thrust(tag: str) -> float:
    """A build that its tag does not place after the change counts as capped."""
    return 1.0 if (release_of(tag) or (0, 0, 0)) >= UNCAPPED_RELEASE else MAX_THRUST


def is_too_old(tag: str, protocol: int, has_supervisor: bool) -> bool:
    """A fork's tag may be years behind its code, so there the variables decide."""
    if is_before(tag, OLDEST_RELEASE):
        return "+" not in tag or not has_supervisor
    return protocol < OLDEST_PROTOCOL and not has_supervisor
