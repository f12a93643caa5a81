"""The guard's fixed law: brake, keep off walls and obstacles, lean into the wind and sink."""

import math

from firmware_bridge.messages import MOTORS_OFF, Command
from firmware_bridge.units import MAX_THRUST
from models.arrays import Vector3
from models.attitude import roll_pitch_of, tilt_of
from models.vehicle import GRAVITY
from onboard.flight.blind_descent import BlindDescent
from onboard.flight.ground import (
    CONTACT_THRUST,
    SINKING_AFTER,
    TouchdownDetector,
    meets_floor,
    was_seen_down,
)
from onboard.flight.refuge import LONGEST_WAIT, RETURN_GAIN, Room
from onboard.guard.messages import GuardSettings
from onboard.guard.tracker import Tracker, motion_of
from onboard.obstacles.landing_spot import free_share
from onboard.supervisor.pose_screen import NEIGHBOURS, Motion

WALL_MARGIN, OBSTACLE_GAP = 0.4, 0.35
SINK, FINAL_SINK, SINK_PER_HEIGHT = 0.6, 0.3, 1.0  # m/s, m/s and 1/s
# Until it is this slow and this near the margin, it waits at a height, but not for ever.
SETTLED_SPEED, SETTLED_DISTANCE, WAITING_HEIGHT = 0.35, 0.25, 0.3
BRAKING_SINK = 0.3
SKIMMING = 0.05  # too low to wait

VELOCITY_GAINS = (5.0, 5.0, 3.0)  # 1/s
MAX_TILT, MAX_COMMANDED_TILT = math.sin(math.radians(35)), math.sin(math.radians(40))
BRAKING = 2.5  # m/s², which that is sure to give
TILT_RATE = 7.0  # 1/s; a step would saturate the motors of a weak vehicle, which then sinks
LIFT_RANGE = (0.8, 1.25)  # of what hovering takes
UNLOADED = 0.75
LEAST_THRUST = 0.05  # none would mean that it is down
PATIENCE = 10.0  # beyond the way down
LATE_POSES = 2 * NEIGHBOURS


def way_down(motion: Motion, room: Room, may_wait: bool) -> Vector3:
    """The velocity to fly at. It is never upward."""
    course = room.course(motion.position, WALL_MARGIN, OBSTACLE_GAP)
    height, speed = motion.position[2] - room.floor, math.hypot(*motion.velocity[:2])
    sink = min(max(SINK_PER_HEIGHT * height, FINAL_SINK), SINK)
    if may_wait:
        sink = min(sink, course.most_sink)
        if height > SKIMMING and not (speed < SETTLED_SPEED and course.distance < SETTLED_DISTANCE):
            sink = min(sink, BRAKING_SINK, RETURN_GAIN * (height - WAITING_HEIGHT))
    return course.velocity.real, course.velocity.imag, -max(sink, 0.0)


def could_stop_inside(motion: Motion, room: Room) -> bool:
    """Whether p + v·|v| / 2a is in free space. A gentle descent may end."""
    time = math.hypot(*motion.velocity) / (2 * BRAKING)
    x, y, z = (p + time * v for p, v in zip(motion.position, motion.velocity, strict=True))
    low, high = room.low, room.high
    if room.obstacles and free_share(room.obstacles, motion.position, (x, y, z)) < 1:
        return False
    drops = z < room.floor and motion.velocity[2] < -SINK
    return low[0] <= x <= high[0] and low[1] <= y <= high[1] and z <= high[2] and not drops


class Landing:
    """push = gain·(wanted velocity − v) + drag·v − wind, for when the command will act."""

    def __init__(
        self, now: float, settings: GuardSettings, tracker: Tracker, last: Command
    ) -> None:
        self._settings, self._tracker, self._started = settings, tracker, now
        self._tilt, self._tilted_at = (
            complex(*tilt_of(last.roll, last.pitch, tracker.heading)),
            now - 0.05,
        )
        self._touchdown = TouchdownDetector(tracker.floor)
        self._blind: BlindDescent | None = None
        vertical = tracker.predict(now)[2]
        self._weight = GRAVITY - vertical.wind  # the lift that hovering takes
        height = min(vertical.position, settings.arena_max[2]) - tracker.room.lowest_floor
        self._down_by = now + max(height, 0.0) / FINAL_SINK + PATIENCE

    @property
    def is_blind(self) -> bool:
        return self._blind is not None

    def motion(self, now: float) -> Motion:
        return self._blind.motion if self._blind else motion_of(now, self._tracker.predict(now))

    def command(self, now: float) -> Command:
        """`MOTORS_OFF` once the vehicle is down."""
        settings, tracker, screen = self._settings, self._tracker, self._tracker.screen
        silence = now - screen.t - settings.latency
        missing = silence > LATE_POSES
        if now > self._down_by or (missing and was_seen_down(screen, tracker.room, self._started)):
            return MOTORS_OFF
        if silence > settings.pose_timeout or (missing and tracker.reckoning.motion(now)):
            self._blind = self._blind or tracker.blind_descent(now)
        elif self._blind and not missing:
            self._blind = self._blind if self._blind.feels and not screen.has_settled else None
        return self._blind.command(now) if self._blind else self._on_poses(now)

    def _on_poses(self, now: float) -> Command:
        tracker, vehicle = self._tracker, self._settings.vehicle
        screen, elapsed = tracker.screen, now - self._started
        axes = tracker.predict(now + tracker.delay)
        motion = motion_of(now, axes)
        wanted = way_down(motion, tracker.room, elapsed < LONGEST_WAIT)
        x, y, z = (
            gain * (velocity - axis.settling_velocity) + axis.drag * axis.velocity - axis.wind
            for axis, velocity, gain in zip(axes, wanted, VELOCITY_GAINS, strict=True)
        )
        hover = GRAVITY - axes[2].wind
        lift = min(max(GRAVITY + z, LIFT_RANGE[0] * hover), LIFT_RANGE[1] * hover)
        if meets_floor(motion, screen, tracker.floor):
            lift = min(lift, CONTACT_THRUST * min(hover, self._weight))
        stalled = self._touchdown.is_down(
            screen.t, screen.position[2], lift < UNLOADED * self._weight
        )
        if (stalled and elapsed > SINKING_AFTER) or not (lift > 0 and math.isfinite(x + y + z)):
            return MOTORS_OFF
        tilt = self._limited(now, vehicle.tilt_command(complex(x, y) / GRAVITY))
        upright = math.sqrt(1 - min(abs(vehicle.tilt_of(tilt)), MAX_TILT) ** 2)
        roll, pitch = roll_pitch_of(tilt.real, tilt.imag, tracker.heading)
        thrust = vehicle.thrust_command(lift / upright)
        return Command(roll, pitch, 0.0, min(max(thrust, LEAST_THRUST), MAX_THRUST))

    def _limited(self, now: float, tilt: complex) -> complex:
        most = min(self._settings.vehicle.tilt_command(MAX_TILT), MAX_COMMANDED_TILT)
        tilt /= max(1.0, abs(tilt) / most)
        change, reach = tilt - self._tilt, TILT_RATE * (now - self._tilted_at)
        self._tilt += change if abs(change) <= reach else change * reach / abs(change)
        self._tilted_at = now
        return self._tilt
