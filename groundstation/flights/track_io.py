"""Tracks from flight logs and from simulated steps, and logs from imported tracks."""

import heapq
import os
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

import numpy as np

from groundstation.flights.retiming import recovered_times
from groundstation.flights.track import FULL_RATE_PERIOD, OTHER_CONTROLLER, Track
from models.errors import InputError
from models.files import write_atomic
from models.signals import interpolate
from onboard.config import Config
from onboard.control.estimator import MAX_SAMPLE_GAP
from onboard.log.container import LogEncoder, new_header
from onboard.log.format import Header, ImportedCommand, ImportedPose, Step
from onboard.log.reader import FlightLog, read_log
from onboard.log.step_writer import cannot_create
from onboard.step.records import StepInput, StepOutput
from onboard.supervisor.radio_watch import DROPOUT, OVERDUE, SETTLE_TIME
from onboard.text.decoding import printable

# Steps further apart than this many periods: the loop stalled, or the log lost some.
GAP_PERIODS = 2.5
LONGEST_STEP = 0.03  # between poses, for the estimator and the preflight checks
NOWHERE = (np.nan, np.nan, np.nan)


def load_track(path: Path) -> Track:
    return track_of_log(read_log(path))


def track_of_log(log: FlightLog, as_logged: bool = False) -> Track:
    """Unless wanted `as_logged`, an import gets its frame times, and poses between if slow."""
    if log.imported:
        track = _imported_track(log)
    else:
        track = track_of_steps(log.steps, log.config, printable(log.path.name))
    sound = (
        np.all(np.diff(track.t) > 0)
        and np.all(np.abs(track.position[track.usable]) < 1e4)
        and np.all(np.abs(np.linalg.norm(track.quaternion[track.usable], axis=1) - 1) < 0.2)
        and np.all(np.abs(track.t - track.command_t[:1, None]) < 1e6)
    )
    if not sound:
        raise InputError(
            f"{log.path}: the flight log is damaged (it holds impossible poses); "
            "copy it again from its source"
        )
    if log.imported and not as_logged:
        track = _retimed(track)
    if log.imported and not as_logged and _is_slow(track):
        # It needs scipy.interpolate, which takes longer to import than a flight takes to replay.
        from groundstation.flights.slow_logs import with_poses_between

        track = with_poses_between(track)
    return replace(track, warnings=tuple(log.warnings), sha256=log.sha256)


def track_of_steps(steps: Sequence[Step], config: Config, name: str) -> Track:
    """The poses that the flight accepted, at the times that it gave them.

    A pose is usable if the step that took it in was clean, and so was the step just before.
    """
    inputs, outputs = [step.input for step in steps], [step.output for step in steps]
    step_t = np.array([output.t for output in outputs])
    clean = np.array([output.clean for output in outputs], dtype=bool)
    clean[1:] &= clean[:-1] & (np.diff(step_t) < GAP_PERIODS / config.mpc.rate_hz)
    for start, end in _dropouts(inputs, outputs, config):
        clean[(start < step_t) & (step_t < end + SETTLE_TIME)] = False
    rows = [
        (t, index, *frame.position, *frame.quaternion, frame.sent)
        for index, step in enumerate(steps)
        for each in step.in_order
        for frame, t in zip(each.input.poses, each.output.pose_times, strict=False)
        if t is not None and frame.position and frame.quaternion
    ]
    poses = np.array(rows).reshape(-1, 10)
    t, quaternion = poses[:, 0], poses[:, 5:9]
    if not any(output.estimate for output in outputs):  # its release trusted the stamps
        t = recovered_times(t, poses[:, 9], poses[:, 2:5])
    length = np.maximum(np.linalg.norm(quaternion, axis=1, keepdims=True), 1e-9)
    sent = [each.output for step in steps for each in step.in_order]
    commands = [(o.command.roll, o.command.pitch, o.command.thrust) for o in sent]
    references = np.array([output.reference or NOWHERE for output in outputs]).reshape(-1, 3)
    known = np.isfinite(references).all(axis=1)
    has_attitude = all(step.vehicle.has_attitude for step in inputs if step.vehicle)
    reports = [(s.t, s.roll, s.pitch) for step in inputs if (s := step.telemetry)]
    return Track(
        name=name,
        preset=config.vehicle.preset,
        t=t,
        position=poses[:, 2:5],
        quaternion=quaternion / length,
        usable=clean[poses[:, 1].astype(np.intp)],
        command_t=np.array([output.t for output in sent]),
        command=np.array(commands).reshape(-1, 3),
        reference=interpolate(t, step_t[known], references[known]) if known.any() else None,
        figures=(config.vehicle.mass_kg, config.vehicle.motor_thrust_n),
        reported_attitude=np.array(reports if has_attitude else []).reshape(-1, 3),
        simulated=any(step.truth for step in steps),
    )


def _dropouts(
    inputs: Sequence[StepInput], outputs: Sequence[StepOutput], config: Config
) -> list[tuple[float, float]]:
    """When the radio was out. A flight notices that late, and older ones did not at all."""
    heard = [sample.received for step in inputs for sample in step.all_telemetry]
    longest = max(DROPOUT, OVERDUE + 1 / config.mpc.rate_hz)  # a step may keep only its newest
    times = [*heard, inputs[-1].t] if heard else []
    gaps = [(start, end) for start, end in pairwise(times) if end - start > longest]
    return gaps + [(o.dropout_since, o.t) for o in outputs if o.dropout_since is not None]


def write_imported(track: Track, path: Path) -> None:
    """Write `track` as a new flight log, which holds it exactly."""
    if os.path.lexists(path):
        raise cannot_create(path)
    references = [None] * len(track.t) if track.reference is None else track.reference.tolist()
    poses = map(
        ImportedPose,
        track.t.tolist(),
        track.position.tolist(),
        track.quaternion.tolist(),
        track.usable.tolist(),
        references,
    )
    commands = map(ImportedCommand, track.command_t.tolist(), *track.command.T.tolist())
    notes = {"undetermined": track.undetermined, "shortfall": track.shortfall or None}
    encoder = LogEncoder(new_header("import", track.preset, warnings=track.warnings, **notes))
    message: ImportedPose | ImportedCommand
    for message in heapq.merge(poses, commands, key=lambda message: message.t):  # type: ignore[assignment,attr-defined]
        encoder.add(message, message.t)
    encoder.finish()
    write_atomic(path, bytes(encoder.pending))


def _retimed(track: Track) -> Track:
    t = recovered_times(track.t, track.t, track.position)
    if track.reference is None or t is track.t:
        return replace(track, t=t)
    moved = interpolate(t, track.t, track.reference)
    return replace(track, t=t, reference=np.where(np.isnan(moved), track.reference, moved))


def _is_slow(track: Track) -> bool:
    steps = np.diff(track.t)[track.usable[1:] & track.usable[:-1]]
    usual, rare = np.quantile(steps, [0.5, 0.99]).tolist() if len(steps) else (0.0, 0.0)
    return usual > LONGEST_STEP or (usual > FULL_RATE_PERIOD and rare > MAX_SAMPLE_GAP)


def _undetermined(header: Header) -> dict[str, str]:
    if header.undetermined is not None:
        return header.undetermined
    # Imported before this was noted. Of the firmware's controllers, only Lee's logs newtons.
    lee = any("the logged newtons" in warning for warning in header.warnings)
    return dict(OTHER_CONTROLLER) if lee else {}


def _imported_track(log: FlightLog) -> Track:
    poses, commands = log.poses, log.commands
    has_reference = any(pose.reference for pose in poses)
    return Track(
        name=printable(log.path.name),
        preset=log.header.preset,
        t=np.array([pose.t for pose in poses]),
        position=np.array([pose.position for pose in poses]).reshape(-1, 3),
        quaternion=np.array([pose.quaternion for pose in poses]).reshape(-1, 4),
        usable=np.array([pose.usable for pose in poses], dtype=bool),
        command_t=np.array([command.t for command in commands]),
        command=np.array([(c.roll, c.pitch, c.thrust) for c in commands]).reshape(-1, 3),
        reference=np.array([p.reference or NOWHERE for p in poses]) if has_reference else None,
        undetermined=_undetermined(log.header),
        shortfall=printable(log.header.shortfall or ""),
    )
