"""A flight as arrays: the common form of flown, simulated and imported logs."""

from dataclasses import dataclass, field, replace

import numpy as np

from models.arrays import Array, Mask
from models.signals import interpolate, stretches
from models.vehicle import AIRFRAMES, Airframe
from onboard.control.estimator import MAX_SAMPLE_GAP

ATTITUDE_LOOP = ("attitude_gain", "attitude_lag", "attitude_damping", "delay", "drag_tilt_gain")
OTHER_CONTROLLER = dict.fromkeys(ATTITUDE_LOOP, "another controller flew")
TOO_SHORT = "time on the ground and faults do not count; give the log of a longer flight"
FULL_RATE_PERIOD = 0.0125  # a signal this quick needs nothing between its samples
REFERENCE_SPAN = 0.1  # logs hold it once a control step
ASTRAY = 0.2  # m


@dataclass(frozen=True, eq=False)
class Track:
    """Poses and commands on one clock. Times rise strictly, but need not be evenly spaced."""

    name: str
    preset: str
    t: Array  # (N,) when each pose was true
    position: Array  # (N, 3)
    quaternion: Array  # (N, 4) x, y, z, w
    usable: Mask  # (N,) airborne and sound, so fit to learn from
    command_t: Array  # (K,) when each command was sent; it holds until the next
    command: Array  # (K, 3) roll, pitch, thrust as in `firmware_bridge.messages.Command`
    reference: Array | None = None  # (N, 3) where the vehicle should have been, if known
    warnings: tuple[str, ...] = ()
    sha256: str = ""  # of the log file
    # Rows of time, roll and pitch by the firmware's own estimate. An import has none.
    reported_attitude: Array = field(default_factory=lambda: np.empty((0, 3)))
    figures: tuple[float, float] = (0.0, 0.0)  # the configured mass and motor thrust, if any
    simulated: bool = False
    # Of an import: the vehicle's parameters that it cannot tell, each with the reason;
    undetermined: dict[str, str] = field(default_factory=dict)
    shortfall: str = ""  # and, if too little of it is usable, the cause and its cure

    @property
    def airframe(self) -> Airframe:
        return AIRFRAMES[self.preset].with_figures(*self.figures)

    @property
    def pose_rate_hz(self) -> float:
        return 1 / float(np.median(np.diff(self.t)))

    @property
    def other_controller(self) -> bool:
        """The roll and pitch commands, if any, did not go to the firmware's PID."""
        return "attitude_gain" in self.undetermined

    @property
    def tilt(self) -> Array:
        """(N, 2) at each pose."""
        x, y, z, w = self.quaternion.T
        return 2 * np.column_stack([x * z + w * y, y * z - w * x])

    @property
    def heading(self) -> Array:
        """At each pose, unwrapped."""
        x, y, z, w = self.quaternion.T
        return np.unwrap(np.arctan2(2 * (w * z + x * y), 1 - 2 * (y * y + z * z)))

    def reference_at(self, times: Array) -> Array:
        """(n, 6): the reference's position and velocity. NaN where it is not known.

        One that the vehicle was mostly far from says little of the flight, and counts as unknown.
        """
        if self.reference is None or self._distance(self.reference) > ASTRAY:
            return np.full((len(times), 6), np.nan)
        before, now, after = (
            interpolate(times + lead, self.t, self.reference)
            for lead in (-REFERENCE_SPAN / 2, 0.0, REFERENCE_SPAN / 2)
        )
        return np.hstack([now, (after - before) / REFERENCE_SPAN])

    def _distance(self, reference: Array) -> float:
        distances = np.linalg.norm((reference - self.position)[self.usable], axis=1)
        known = distances[np.isfinite(distances)]
        return float(np.median(known)) if len(known) else 0.0

    def usable_stretches(self, max_gap: float = MAX_SAMPLE_GAP) -> list[slice]:
        """The rows of each stretch of usable poses that are at most `max_gap` apart."""
        if not len(self.command_t):
            return []
        joined = self.usable[1:] & self.usable[:-1] & (np.diff(self.t) <= max_gap)
        return [slice(joins.start, joins.stop + 1) for joins in stretches(joined)]

    def cut(self, rows: slice, history: float = 0.0) -> "Track":
        """These poses, with the commands in force from `history` seconds before the first."""
        t = self.t[rows]
        first, end = np.searchsorted(self.command_t, [t[0] - history, t[-1]], side="right")
        sent = slice(max(first - 1, 0), end)
        return replace(
            self,
            t=t,
            position=self.position[rows],
            quaternion=self.quaternion[rows],
            usable=self.usable[rows],
            command_t=self.command_t[sent],
            command=self.command[sent],
            reference=None if self.reference is None else self.reference[rows],
        )
