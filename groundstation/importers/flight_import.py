"""From another tool's log files to a checked track."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from groundstation.flights.track import OTHER_CONTROLLER, Track
from groundstation.importers import axes, bad_stretches, conventions
from groundstation.importers.clock_skew import correct_skew, correct_thrust_timing, response_faults
from groundstation.importers.findings import (
    LONGER,
    ONE_CLOCK,
    Finding,
    padded,
    plain_findings,
    usable_part,
)
from groundstation.importers.joining import join_sources
from groundstation.importers.known_layouts import KNOWN_LAYOUTS
from groundstation.importers.mapping import load_layout
from groundstation.importers.recording import Recording
from groundstation.importers.reference import reference_in_use
from groundstation.importers.sources import SourceFile, read_source
from groundstation.importers.unknown_files import UnknownFormatError
from models.arrays import Array, Mask
from models.errors import InputError
from models.vehicle import AIRFRAMES, DEFAULT_PRESET, Airframe
from onboard.text.decoding import printable, quoted
from onboard.text.toml_file import suggestion

MIN_EVIDENCE = 1.5  # s of flight, to judge units and signs by
SLOW_PERIOD = 0.06
# On real flights thinned to 10 Hz, these move by a quarter or more. The delay is below a period.
QUICK_PARAMETERS = ("delay", "thrust_lag", "drag_vertical")


def import_flight(
    paths: Sequence[Path], mapping: Path | None = None, preset: str = DEFAULT_PRESET
) -> Track:
    """One flight from its file, or from the files of its blocks. Times start at zero."""
    if preset not in AIRFRAMES:
        raise InputError(f"unknown preset {quoted(preset)}; {suggestion(preset, AIRFRAMES)}")
    warnings: list[str] = []
    airframe = AIRFRAMES[preset]
    flight = join_sources(_read_sources(paths, mapping, warnings), airframe, warnings)
    flight, late_findings = _corrected(flight, airframe, warnings)
    findings = [*plain_findings(flight), *late_findings]
    usable, shortfall = usable_part(flight, findings, warnings)
    undetermined = _undetermined(flight, warnings) if usable.any() else {}
    return Track(
        name=paths[0].name,
        preset=preset,
        t=flight.t,
        position=flight.position,
        quaternion=flight.rotation.as_quat(),
        usable=usable,
        command_t=flight.commands.t,
        command=flight.commands.values,
        reference=reference_in_use(flight, warnings),
        undetermined=undetermined,
        shortfall=shortfall,
        warnings=tuple(dict.fromkeys(map(printable, warnings))),
    )


def seconds_in(t: Array, mask: Mask) -> float:
    """The time between neighbouring samples that are both in `mask`."""
    return float(np.diff(t)[mask[1:] & mask[:-1]].sum())


def _read_sources(
    paths: Sequence[Path], mapping: Path | None, warnings: list[str]
) -> list[SourceFile]:
    layouts = [load_layout(mapping)] if mapping else KNOWN_LAYOUTS
    sources, unknown = [], []
    for path in dict.fromkeys(paths):
        try:
            sources.append(read_source(path, layouts, warnings))
        except UnknownFormatError as error:
            unknown.append(error)
            warnings.append(f"ignored {str(error).splitlines()[0]}")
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
        axes.require_frame(flight, flying)
        flight = conventions.correct_pose_units(flight, flying, warnings)
    flying &= ~bad_stretches.on_ground(flight)
    if seconds_in(flight.t, flying) < MIN_EVIDENCE:
        what = "too little flight to check units and signs by"
        return flight, [Finding(what, flight.t >= 0, LONGER)]
    flight = axes.correct_attitude(flight, flying, warnings)
    flight, unsteady = correct_skew(flight, flying, warnings)
    flying &= flight.command[:, 2] > 0
    flight = axes.correct_body_turn(flight, flying, warnings)
    flight = conventions.correct_commands(flight, flying, warnings)
    flight = conventions.correct_thrust(flight, flying, airframe, warnings)
    hits = bad_stretches.collisions(flight, conventions.thrust_scale(flight, flying))
    hits &= ~padded(flight, bad_stretches.on_ground(flight))
    findings = [
        Finding(
            "motion that the thrust does not explain (a collision?)",
            padded(flight, hits),
            "give a free flight, and check that the thrust is the right variable",
        ),
        Finding("passing clock skew", unsteady, ONE_CLOCK),
    ]
    if flight.other_controller is None and flight.units.thrust == "newton":
        flight = replace(flight, other_controller="the thrust is in newtons")
    if flight.other_controller is None:
        skew, other_controller = response_faults(flight, flying)
        flight = replace(flight, other_controller=other_controller)
        if skew:
            return flight, [*findings, Finding(skew, flight.t >= 0, ONE_CLOCK)]
    flight, too_slow = correct_thrust_timing(flight, flying, warnings)
    if too_slow:
        findings.append(Finding(too_slow, flight.t >= 0, "log the thrust at 25 Hz or more"))
    return flight, findings


def _undetermined(flight: Recording, warnings: list[str]) -> dict[str, str]:
    """The vehicle's parameters that this flight cannot tell, each with the reason."""
    reasons: dict[str, str] = {}
    if flight.period > SLOW_PERIOD:
        reasons |= dict.fromkeys(QUICK_PARAMETERS, f"{1 / flight.period:.0f} Hz is too slow")
        warnings.append(
            f"a log of {1 / flight.period:.0f} Hz cannot tell {', '.join(QUICK_PARAMETERS)}, so "
            "training keeps them; log at 25 Hz or more to identify them"
        )
    if flight.maybe_held and not flight.other_controller:
        lags = ("attitude_lag", "attitude_damping", "delay", "thrust_lag")
        reasons |= dict.fromkeys(lags, "the commands' timing is unknown")
        warnings.append(
            "only the commands repeat, so they were sent in steps or logged slowly; training keeps "
            "the lags, unless a mapping's [command] has held = true or held = false"
        )
    if flight.from_motors or flight.units.thrust == "newton":
        reasons["thrust_slope"] = "the logged thrust is no radio setpoint"
    if flight.units.thrust == "rpm":
        reasons["thrust_lag"] = "rotor speeds are no commands"
    if flight.other_controller:
        reasons |= OTHER_CONTROLLER
        warnings.append(
            f"another controller than the firmware's PID flew, it seems ({flight.other_controller})"
            ": thrust, drag and the map can be learned, but not the attitude loop"
        )
    return reasons
