"""Reduces what is seen in flight to named conditions."""

import math

from models.arrays import Vector3
from onboard.config import Config
from onboard.supervisor.conditions import Condition, Findings
from onboard.supervisor.pose_screen import NEIGHBOURS, TUMBLE, Motion, PoseScreen, uprightness

ARENA_MARGIN = 0.1  # the chance constraints allow a little beyond a wall
TRACKING_TIME = 1.0
IMMEDIATE_ERROR = 2.5  # times the tracking limit, which needs no time to count
YIELD_LEAD = 0.3  # how far ahead a vehicle that yields to the wind is judged
YIELD_IN_CLIMB = 0.6  # of the tracking limit: the floor is still near
SATURATION_TIME = 2.0
STARVED_SINK, STARVED_TIME = 0.15, 0.25  # m/s beyond the reference's; s, for thrust to act
CONTROL_FAULT_TIME = 2.0
DELAY_TIME = 3.0
CUT_TIME = 0.5
# A landing that is this far above or below its reference, or sinks this much faster, has failed.
STRAY_HEIGHT, STRAY_TIME, STRAY_SINK = 0.2, 0.5, 0.45


def delay_cause(delay: float) -> str:
    return f"the poses' delay is {delay * 1e3:.0f} ms above its running minimum"


class Persistence:
    """A timer that runs while a fault holds, and runs back at half that speed while it does not."""

    def __init__(self, limit: float) -> None:
        self._limit, self._time = limit, 0.0

    def exceeded(self, holds: bool, dt: float) -> bool:
        self._time = min(self._time + dt, self._limit) if holds else max(self._time - dt / 2, 0.0)
        return self._time >= self._limit


class Monitor:
    def __init__(self, config: Config) -> None:
        self._config = config
        self._stale = NEIGHBOURS + config.safety.max_pose_delay_s
        self._late = Persistence(DELAY_TIME)
        self._off_track = Persistence(TRACKING_TIME)
        self._saturated = Persistence(SATURATION_TIME)
        self._stray = Persistence(STRAY_TIME)
        self._cut = Persistence(CUT_TIME)
        self._starved, self._climb_rate = Persistence(STARVED_TIME), 0.0
        self._control_fault = Persistence(CONTROL_FAULT_TIME)
        self.silence = 0.0  # the age of the last accepted pose, less the constant latency
        self.poses_fresh = self.poses_steady = True

    def check_poses(self, t: float, screen: PoseScreen, findings: Findings) -> None:
        self.silence = silence = t - screen.t - self._config.mocap.latency_s
        self.poses_fresh = fresh = silence <= self._stale
        self.poses_steady = fresh and screen.has_settled
        if screen.rejection:
            findings[Condition.POSE_REJECTED] = screen.rejection
        elif not fresh:
            findings[Condition.POSE_GAP] = f"no new pose for {silence:.2f} s"
        if uprightness(screen.quaternion) < math.cos(TUMBLE):
            findings[Condition.TUMBLED] = f"the tilt is over {math.degrees(TUMBLE):.0f}°"

    def check_silence(self, timeout: float, screen: PoseScreen, findings: Findings) -> None:
        if self.silence > timeout:
            why = f": {screen.rejection}" if screen.rejection else ""
            findings[Condition.POSES_LOST] = f"no usable pose for {self.silence:.2f} s{why}"

    def check_delay(self, dt: float, delay: float, findings: Findings) -> None:
        """Poses this late are not learned from, so they will not do for long."""
        if self._late.exceeded(delay > self._stale, dt):
            findings[Condition.POSE_DELAY] = delay_cause(delay)

    def check_path(
        self, dt: float, position: Vector3, reference: Vector3, findings: Findings
    ) -> None:
        error, limit = math.dist(position, reference), self._config.safety.tracking_error_m
        if self._off_track.exceeded(error > limit, dt) or error > IMMEDIATE_ERROR * limit:
            findings[Condition.TRACKING_ERROR] = f"the vehicle is {error:.2f} m off its reference"
        x, y, z = position
        low, high = self._config.arena.min, self._config.arena.max
        if max(low[0] - x, x - high[0], low[1] - y, y - high[1], z - high[2]) > ARENA_MARGIN:
            findings[Condition.LEFT_ARENA] = f"it left the arena at ({x:.2f}, {y:.2f}, {z:.2f})"

    def check_yielding(
        self, motion: Motion, reference: Motion, climbing: bool, findings: Findings
    ) -> None:
        """For a vehicle that leans into the wind as far as its attitude loop allows."""
        places = zip(motion.position[:2], reference.position[:2], strict=True)
        speeds = zip(motion.velocity[:2], reference.velocity[:2], strict=True)
        x, y = (p - q + YIELD_LEAD * (v - w) for (p, q), (v, w) in zip(places, speeds, strict=True))
        limit = self._config.safety.tracking_error_m * (YIELD_IN_CLIMB if climbing else 1.0)
        if math.hypot(x, y) > limit:
            findings[Condition.OVERPOWERED] = (
                "it is carried off its path: the attitude loop has no torque left for this airspeed"
            )

    def is_starved(self, dt: float, share: float, climb_rate: float, wanted: float) -> bool:
        """It sinks ever faster at full thrust, as when the mixer spends that on a jet's moment.

        `share` is the last thrust over the most that the firmware takes.
        """
        losing = climb_rate < min(self._climb_rate, min(wanted, 0.0) - STARVED_SINK)
        self._climb_rate = climb_rate
        return self._starved.exceeded(share > 0.97, dt) and losing

    def check_landing(
        self, dt: float, motion: Motion, reference: Motion, findings: Findings
    ) -> None:
        above = motion.position[2] - reference.position[2]
        faster = reference.velocity[2] - motion.velocity[2]
        if self._stray.exceeded(abs(above) > STRAY_HEIGHT, dt):
            how = f"is {abs(above):.2f} m too {'high' if above > 0 else 'low'}"
        elif faster > STRAY_SINK and above < 0:
            how = f"sinks {faster:.1f} m/s too fast"
        else:
            return
        findings[Condition.LANDING_FAILED] = f"the landing {how}, so the recovery flies it"

    def check_cut(self, dt: float, cut_by: str | None, findings: Findings) -> None:
        if self._cut.exceeded(cut_by is not None, dt):
            findings[Condition.COMMAND_CUT] = f"{cut_by} has cut the commands for {CUT_TIME:g} s"

    def check_control(self, dt: float, saturated: bool, fallback: bool, findings: Findings) -> None:
        """`saturated` and `fallback` describe the last command."""
        if self._saturated.exceeded(saturated, dt):
            findings[Condition.THRUST_SATURATED] = (
                f"thrust has been at its limit for {SATURATION_TIME:g} s"
            )
        if self._control_fault.exceeded(fallback, dt):
            findings[Condition.CONTROL_FAILING] = (
                f"the MPC has given no timely plan for {CONTROL_FAULT_TIME:g} s"
            )
