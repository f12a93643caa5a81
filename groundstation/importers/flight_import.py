"""From another tool's log files to a checked track."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from groundstation.flights.track import Track
from groundstation.importers import bad_stretches, conventions
from groundstation.importers.clock_skew import correct_skew, unfollowed_commands
from groundstation.importers.mapping import FIRMWARE, NANOBENCH, load_layout
from groundstation.importers.recording import Recording, join_sources
from groundstation.importers.series import widened
from groundstation.importers.sources import SourceFile, UnknownFormatError, read_source
from models.arrays import Array, Mask
from models.errors import InputError
from models.signals import stretches
from models.vehicle import AIRFRAMES, DEFAULT_PRESET, Airframe
from onboard.text.decoding import printable, quoted
from onboard.text.toml_file import suggestion

MIN_EVIDENCE = 1.5  # s of flight, to judge units and signs by
MIN_STRETCH = 0.5
FAULT_MARGIN = 0.25  # the vehicle still answers a bad command for about this long
_LISTED_STRETCHES = 4
_MAX_DISTANCE = 1000.0


@dataclass(frozen=True)
class Finding:
    what: str
    where: Mask


def import_flight(
    paths: Sequence[Path], mapping: Path | None = None, preset: str = DEFAULT_PRESET
) -> Track:
    """One flight from its file, or from the files of its blocks. Times start at zero."""
    if preset not in AIRFRAMES:
        raise InputError(f"unknown preset {quoted(preset)}; {suggestion(preset, AIRFRAMES)}")
    warnings: list[str] = []
    flight = join_sources(_read_sources(paths, mapping, warnings), AIRFRAMES[preset])
    flight, late_findings = _corrected(flight, AIRFRAMES[preset], warnings)
    usable = _usable(flight, [*_findings(flight), *late_findings], warnings)
    return Track(
        name=paths[0].name,
        preset=preset,
        t=flight.t,
        position=flight.position,
        quaternion=flight.rotation.as_quat(),
        usable=usable,
        command_t=flight.commands.t,
        command=flight.commands.values,
        reference=_reference(flight),
        warnings=tuple(dict.fromkeys(map(printable, warnings))),
    )


def seconds_in(t: Array, mask: Mask) -> float:
    """The time between neighbouring samples that are both in `mask`."""
    return float(np.diff(t)[mask[1:] & mask[:-1]].sum())


def _read_sources(
    paths: Sequence[Path], mapping: Path | None, warnings: list[str]
) -> list[SourceFile]:
    layouts = [load_layout(mapping)] if mapping else [FIRMWARE, NANOBENCH]
    sources, unknown = [], []
    for path in dict.fromkeys(paths):
        try:
            sources.append(read_source(path, layouts, warnings))
        except UnknownFormatError as error:
            unknown.append(error)
            warnings.append(f"ignored {error}")
    if not sources:
        raise unknown[0]
    return sources


def _corrected(
    flight: Recording, airframe: Airframe, warnings: list[str]
) -> tuple[Recording, list[Finding]]:
    """The flight in true units, signs and time, and the faults that only those checks find."""
    # Whatever the units: the stretches in which the vehicle is pushed and the log is alive.
    flying = bad_stretches.under_power(flight) & flight.differentiable
    flying &= ~bad_stretches.extrapolated_commands(flight) & ~bad_stretches.stale_poses(flight)
    if seconds_in(flight.t, flying) >= MIN_EVIDENCE:
        flight = conventions.correct_pose_units(flight, flying, warnings)
    flying &= ~bad_stretches.on_ground(flight)
    if seconds_in(flight.t, flying) < MIN_EVIDENCE:
        return flight, [Finding("too little flight to check units and signs by", flight.t >= 0)]
    flight = conventions.correct_attitude_signs(flight, flying, warnings)
    flight, unsteady = correct_skew(flight, flying, warnings)
    flying &= flight.command[:, 2] > 0
    flight = conventions.correct_commands(flight, flying, warnings)
    flight = conventions.correct_thrust(flight, flying, airframe, warnings)
    hits = bad_stretches.collisions(flight, conventions.thrust_scale(flight, flying))
    hits &= ~_padded(flight, bad_stretches.on_ground(flight))
    findings = [
        Finding("motion that the thrust does not explain (a collision?)", _padded(flight, hits)),
        Finding("passing clock skew", unsteady),
    ]
    if reason := unfollowed_commands(flight, flying):
        findings.append(Finding(reason, flight.t >= 0))
    return flight, findings


def _padded(flight: Recording, mask: Mask) -> Mask:
    return widened(flight.t, mask, FAULT_MARGIN, FAULT_MARGIN)


def _findings(flight: Recording) -> list[Finding]:
    """In the order of blame: a stretch is reported under its first finding."""
    ground = bad_stretches.on_ground(flight)
    extrapolated = bad_stretches.extrapolated_commands(flight)
    diverged = bad_stretches.divergence(flight) & ~extrapolated & ~flight.incomplete
    unpowered = bad_stretches.zero_commands(flight) & ~ground
    lead = bad_stretches.LOSS_OF_CONTROL_LEAD
    return [
        Finding("gap in the log", flight.incomplete),
        Finding("extrapolated telemetry (commands on a straight line)", extrapolated),
        Finding("divergence (out of control)", widened(flight.t, diverged, lead, lead / 2)),
        Finding("on the ground", ground),
        Finding("all-zero commands in the air", _padded(flight, unpowered)),
        Finding("frozen telemetry (commands stand still)", bad_stretches.frozen_commands(flight)),
        Finding("frozen or interpolated poses", bad_stretches.stale_poses(flight)),
        Finding("a jump or flip of the pose", _padded(flight, bad_stretches.jumps(flight))),
        Finding("a position out of reach", np.abs(flight.position).max(axis=1) > _MAX_DISTANCE),
    ]


def _usable(flight: Recording, findings: list[Finding], warnings: list[str]) -> Mask:
    t = flight.t
    usable = np.ones(len(t), dtype=bool)
    for finding in findings:
        new = finding.where & usable
        if runs := stretches(new):
            spans = [f"{t[run.start]:.2f} to {t[run.stop - 1]:.2f} s" for run in runs]
            more = len(spans) - _LISTED_STRETCHES
            listed = ", ".join(spans[:_LISTED_STRETCHES]) + (f" and {more} more" * (more > 0))
            warnings.append(f"{finding.what}: {listed}; kept out of training")
        usable &= ~new
    for run in stretches(usable):
        usable[run] = np.ptp(t[run]) >= MIN_STRETCH
    if bad_stretches.on_ground(flight).all():
        warnings.append("the vehicle never takes off, so nothing is usable")
    elif not usable.any():
        warnings.append("nothing in this flight is usable")
    return usable


def _reference(flight: Recording) -> Array | None:
    """The position setpoint, NaN where there is none: the firmware then logs zeros."""
    if flight.reference is None:
        return None
    reference = flight.reference.at(flight.t)
    absent = ~reference.any(axis=1) | flight.reference.lacks(flight.t)
    reference[absent | bad_stretches.extrapolated_commands(flight)] = np.nan
    return None if np.isnan(reference).all() else reference
