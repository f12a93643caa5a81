"""A flight worked out from its path, and writers that log it as other tools would."""

import struct
import zlib
from dataclasses import dataclass

import numpy as np
from scipy.spatial.transform import Rotation

THRUST_SCALE = 15.0
BOOT_MS = 52_000


@dataclass
class MadeUpFlight:
    t: np.ndarray
    position: np.ndarray
    angles: np.ndarray  # roll, pitch, yaw
    command: np.ndarray  # roll, pitch, thrust

    def during(self, start, stop):
        return (self.t >= start) & (self.t < stop)

    @property
    def quaternion(self):
        return Rotation.from_euler("xyz", self.angles).as_quat()

    def firmware_variables(self):
        """In degrees and counts, with the pitch negated."""
        names = ["stateEstimate." + name for name in ("x", "y", "z", "roll", "pitch", "yaw")]
        names += ["controller." + name for name in ("roll", "pitch", "cmd_thrust")]
        attitude = np.degrees(self.angles) * [1, -1, 1]
        command = self.command * [180 / np.pi, -180 / np.pi, 65535]
        return dict(zip(names, np.hstack([self.position, attitude, command]).T, strict=True))


def made_up_flight(seconds=12.0, heading=2.9, climb=0.2, push=(0, 0, 0)):
    """Airborne throughout at 100 Hz, turning through ±180°. The attitude lags by 0.1 s."""
    t = np.arange(round(seconds * 100)) / 100
    amplitude = np.array([[0.6, 0.5, climb], [0.04, 0.05, 0.0]])
    rate = np.array([[1.3, 1.7, 0.9], [4.1, 3.3, 1.0]])

    def flown(times):
        waves = amplitude * np.sin(rate * times[:, None, None] + 0.4)
        force = (-(rate**2) * waves).sum(axis=1) + np.array([0, 0, 9.81]) - push
        yaw = (heading + 0.05 * times + np.pi) % (2 * np.pi) - np.pi
        forward, left, up = Rotation.from_euler("z", -yaw[:, None]).apply(force).T
        thrust = np.linalg.norm(force, axis=1)
        angles = np.column_stack([-np.arcsin(left / thrust), np.arctan2(forward, up), yaw])
        return waves.sum(axis=1) + np.array([0, 0, 1.0]), angles, thrust

    position, angles, thrust = flown(t)
    command = np.column_stack([flown(t + 0.1)[1][:, :2] / 0.8, thrust / THRUST_SCALE])
    noise = np.random.default_rng(0).normal(size=(3, len(t), 3))
    return MadeUpFlight(
        t, position + 2e-4 * noise[0], angles + 1e-3 * noise[1], command + 1e-3 * noise[2]
    )


def csv_text(columns):
    rows = (
        ",".join(f"{value:.10g}" for value in row) for row in zip(*columns.values(), strict=True)
    )
    return "\n".join([",".join(columns), *rows]) + "\n"


def write_csv(path, columns):
    path.write_text(csv_text(columns))
    return path


def cfclient_block(t, variables):
    return {"Timestamp": np.round(t * 1000) + BOOT_MS, **variables}


def usd_bytes(t, variables, version=2, types=None):
    """With a second event that has records of another size, and a third that has none."""
    codes = [(types or {}).get(name, "f") for name in variables]
    content = struct.pack("<BHH", 0xBC, version, 3)
    declared = [f"{name}({code})" for name, code in zip(variables, codes, strict=True)]
    for event, name, fields in (
        (0xFFFF, "fixedFrequency", declared),
        (7, "estTOF", ["range(H)"]),
        (12, "activeMarkerModeChanged", ["mode(B)"]),
    ):
        content += struct.pack("<H", event) + name.encode() + b"\0" + struct.pack("<H", len(fields))
        content += b"".join(field.encode() + b"\0" for field in fields)
    stamp, per_ms = ("I", 1) if version == 1 else ("Q", 1000)
    records = []
    for index, (time, *values) in enumerate(zip(t, *variables.values(), strict=True)):
        ticks = (round(time * 1000) + BOOT_MS) * per_ms
        if index % 7 == 0:
            records.append(struct.pack(f"<H{stamp}H", 7, ticks, index))
        records.append(struct.pack(f"<H{stamp}{''.join(codes)}", 0xFFFF, ticks, *values))
    content += b"".join(records)
    return content + struct.pack("<I", zlib.crc32(content))


def assert_is_flight(track, flight, tolerance=1e-5):
    np.testing.assert_allclose(track.t, flight.t, atol=1e-6)
    np.testing.assert_allclose(track.position, flight.position, atol=tolerance)
    turn = Rotation.from_quat(track.quaternion).inv() * Rotation.from_quat(flight.quaternion)
    assert turn.magnitude().max() < tolerance
    np.testing.assert_allclose(track.command, flight.command, atol=tolerance)
    assert track.usable.all(), track.warnings
