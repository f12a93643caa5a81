"""What is wrong with which stretch of a flight, and what that leaves to learn from."""

from dataclasses import dataclass, replace

import numpy as np

from groundstation.importers import bad_stretches
from groundstation.importers.recording import Recording
from groundstation.importers.series import widened
from models.arrays import Array, Mask
from models.signals import stretches

MIN_STRETCH = 0.5
NEEDED_STRETCH = 3.1  # by train, evaluate and whatif
FAULT_MARGIN = 0.25  # the vehicle still answers a bad command for about this long
_LISTED_STRETCHES = 4
_MAX_DISTANCE = 1000.0
LONGER = "give the log of a longer flight"
ONE_CLOCK = "log poses and commands on one clock, or map [onboard_attitude] to have it corrected"
_TELEMETRY = "log fewer variables, so that the radio loses none, or log to the uSD deck"
_TRACKING = "mend the tracking, and fly again"


@dataclass(frozen=True)
class Finding:
    what: str
    where: Mask
    cure: str


def padded(flight: Recording, mask: Mask) -> Mask:
    return widened(flight.t, mask, FAULT_MARGIN, FAULT_MARGIN)


def plain_findings(flight: Recording) -> list[Finding]:
    """In the order of blame: a stretch is reported under its first finding."""
    ground = bad_stretches.on_ground(flight)
    extrapolated = bad_stretches.extrapolated_commands(flight)
    diverged = bad_stretches.divergence(flight) & ~extrapolated & ~flight.incomplete
    unpowered = (flight.command[:, 2] == 0) & ~ground
    lead = bad_stretches.LOSS_OF_CONTROL_LEAD
    frozen, stale = bad_stretches.frozen_commands(flight), bad_stretches.stale_poses(flight)
    jumps = padded(flight, bad_stretches.jumps(flight))
    far = np.abs(flight.position).max(axis=1) > _MAX_DISTANCE
    return [
        Finding("gap in the log", flight.incomplete, _TELEMETRY),
        Finding("extrapolated telemetry (commands on a straight line)", extrapolated, _TELEMETRY),
        Finding(
            "divergence (out of control)",
            widened(flight.t, diverged, lead, lead / 2),
            "give a flight that stays under 60° of tilt and 8 m/s",
        ),
        Finding("on the ground", ground, "give a flight that climbs over 0.15 m"),
        Finding(
            "all-zero commands in the air",
            padded(flight, unpowered),
            "log the thrust of the controller that flies, such as stabilizer.thrust, or the motors",
        ),
        Finding("frozen telemetry (commands stand still)", frozen, _TELEMETRY),
        Finding("frozen or interpolated poses", stale, _TRACKING),
        Finding("a jump or flip of the pose", jumps, _TRACKING),
        Finding("a position out of reach", far, "move the origin to within 1 km of the flight"),
    ]


def usable_part(
    flight: Recording, findings: list[Finding], warnings: list[str]
) -> tuple[Mask, str]:
    """What no finding marks. If that is too short to learn from: the main cause, and its cure."""
    t = flight.t
    usable = np.ones(len(t), dtype=bool)
    faults = []
    for finding in findings:
        new = finding.where & usable
        if runs := stretches(new):
            spans = [f"{t[run.start]:.2f} to {t[run.stop - 1]:.2f} s" for run in runs]
            more = len(spans) - _LISTED_STRETCHES
            listed = ", ".join(spans[:_LISTED_STRETCHES]) + (f" and {more} more" * (more > 0))
            warnings.append(f"{finding.what}: {listed}; kept out of training")
            faults.append(replace(finding, where=new))
        usable &= ~new
    for run in stretches(usable):
        usable[run] = np.ptp(t[run]) >= MIN_STRETCH
    longest = _longest(t, usable)
    if longest >= NEEDED_STRETCH:
        return usable, ""
    shortfall = _main_cause(flight, faults)
    if usable.any():
        warnings.append(
            f"the longest usable stretch lasts {longest:.1f} s, and train, evaluate and whatif "
            f"need about 3 s: {shortfall}"
        )
    else:
        warnings.append(f"nothing in this flight is usable: {shortfall}")
    return usable, shortfall


def _main_cause(flight: Recording, faults: list[Finding]) -> str:
    aloft = ~bad_stretches.on_ground(flight)
    if not aloft.any():
        return "the vehicle never takes off; give a flight that climbs over 0.15 m"
    if _longest(flight.t, aloft) < NEEDED_STRETCH or not faults:
        return f"the vehicle is in the air for only {_longest(flight.t, aloft):.1f} s; {LONGER}"
    worst = max(faults, key=lambda fault: np.count_nonzero(fault.where & aloft))
    return f"{worst.what}; {worst.cure}"


def _longest(t: Array, mask: Mask) -> float:
    return max((float(np.ptp(t[run])) for run in stretches(mask)), default=0.0)
