"""The guard's fixed law: brake, keep off walls and obstacles, lean into the wind and sink."""

import math

from firmware_bridge.messages import MOTORS_OFF, Command
from firmware_bridge.units import MAX_THRUST
from models.arrays import Vector3
from models.attitude import roll_pitch_of, tilt_of
from models.vehicle import GRAVITY
from onboard.flight.ground import TouchdownDetector
from onboard.guard.messages import GuardSettings
from onboard.guard.tracker import Tracker, motion_of
from onboard.obstacles.landing_spot import free_share, landing_spot, least_height
from onboard.obstacles.prisms import Obstacles
from onboard.supervisor.pose_screen import Motion

WALL_MARGIN, OBSTACLE_GAP = 0.4, 0.35
RETURN_GAIN, RETURN_SPEED = 2.0, 1.0  # 1/s and m/s, toward that margin
SINK, FINAL_SINK, SINK_PER_HEIGHT = 0.6, 0.3, 1.0  # m/s, m/s and 1/s
# Until it is this slow and this near the margin, it waits at a height, but not for ever.
SETTLED_SPEED, SETTLED_DISTANCE, WAITING_HEIGHT, LONGEST_WAIT = 0.35, 0.25, 0.3, 4.0
BRAKING_SINK = 0.3
SKIMMING = 0.05  # too low to wait
BLIND_SINK = 0.85
# If it is still up when the model has it on the floor, it needs less thrust.
BLIND_ACCELERATION, BLIND_DEPTH = 0.8, 2.0

VELOCITY_GAINS = (5.0, 5.0, 3.0)  # 1/s
MAX_TILT, MAX_COMMANDED_TILT = math.sin(math.radians(35)), math.sin(math.radians(40))
BRAKING = 2.5  # m/s², which that is sure to give
TILT_RATE = 7.0  # 1/s; a step would saturate the motors of a weak vehicle, which then sinks
LIFT_RANGE = (0.8, 1.25)  # of what hovering takes
CONTACT, CONTACT_LIFT = 0.02, 0.9  # so that ground effect does not lift it off again
UNLOADED = 0.75
LEAST_THRUST = 0.05  # none would mean that it is down
SINKING_AFTER = 0.4  # sooner, a stall is the hover that it began with
LONGEST_DROP, PATIENCE = 3.0, 10.0  # m below the take-off, and s beyond the way down


def way_down(
    motion: Motion, floor: float, settings: GuardSettings, blind: bool, may_wait: bool
) -> Vector3:
    """The velocity to fly at."""
    (x, y, z), (vx, vy, _) = motion.position, motion.velocity
    low, high = settings.arena_min, settings.arena_max
    inward = complex(_inward(x, low[0], high[0]), _inward(y, low[1], high[1]))
    passing = -math.inf
    if settings.prisms:
        obstacles, wish = _obstacles(settings), (x + inward.real, y + inward.imag)
        spot = landing_spot(obstacles, motion.position, wish, (low, high), OBSTACLE_GAP)
        inward, passing = complex(*(spot - (x, y))), least_height(obstacles, motion.position, spot)
    level = RETURN_GAIN * inward / max(1.0, RETURN_GAIN * abs(inward) / RETURN_SPEED)
    height = z - floor
    if blind:
        sink = math.sqrt(BLIND_SINK**2 + 2 * BLIND_ACCELERATION * max(-height, 0.0))
    else:
        sink = min(max(SINK_PER_HEIGHT * height, FINAL_SINK), SINK)
        settled = math.hypot(vx, vy) < SETTLED_SPEED and abs(inward) < SETTLED_DISTANCE
        if may_wait and not settled and height > SKIMMING:
            sink = min(BRAKING_SINK, RETURN_GAIN * (height - WAITING_HEIGHT))
    if may_wait:
        sink = min(sink, RETURN_GAIN * (z - passing))
    return level.real, level.imag, -sink


def could_stop_inside(motion: Motion, floor: float, settings: GuardSettings) -> bool:
    """Whether p + v·|v| / 2a is in free space. A gentle descent may end."""
    time = math.hypot(*motion.velocity) / (2 * BRAKING)
    x, y, z = (p + time * v for p, v in zip(motion.position, motion.velocity, strict=True))
    low, high = settings.arena_min, settings.arena_max
    if settings.prisms and free_share(_obstacles(settings), motion.position, (x, y, z)) < 1:
        return False
    drops = z < floor and motion.velocity[2] < -SINK
    return low[0] <= x <= high[0] and low[1] <= y <= high[1] and z <= high[2] and not drops


def _obstacles(settings: GuardSettings) -> Obstacles:
    return Obstacles(settings.prisms, settings.vehicle_radius)


def _inward(position: float, low: float, high: float) -> float:
    margin = min(WALL_MARGIN, (high - low) / 2)
    return min(max(position, low + margin), high - margin) - position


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
        vertical = tracker.predict(now)[2]
        self._weight = GRAVITY - vertical.wind  # the lift that hovering takes
        self._lowest = min(tracker.floor, max(settings.arena_min[2], tracker.floor - LONGEST_DROP))
        height = min(vertical.position, settings.arena_max[2]) - self._lowest
        self._down_by = now + max(height, 0.0) / FINAL_SINK + PATIENCE

    def command(self, now: float) -> Command:
        """`MOTORS_OFF` once the vehicle is down."""
        settings, tracker, vehicle = self._settings, self._tracker, self._settings.vehicle
        screen, elapsed = tracker.screen, now - self._started
        blind = now - screen.t - settings.latency > settings.pose_timeout
        axes = tracker.predict(now + tracker.delay)
        motion = motion_of(now, axes)
        wanted = way_down(motion, tracker.floor, settings, blind, elapsed < LONGEST_WAIT)
        x, y, z = (
            gain * (velocity - axis.settling_velocity) + axis.drag * axis.velocity - axis.wind
            for axis, velocity, gain in zip(axes, wanted, VELOCITY_GAINS, strict=True)
        )
        hover = GRAVITY - axes[2].wind
        lift = min(max(GRAVITY + z, LIFT_RANGE[0] * hover), LIFT_RANGE[1] * hover)
        if abs(motion.position[2] - tracker.floor) < CONTACT:
            lift = min(lift, CONTACT_LIFT * hover)
        if blind:
            down = motion.position[2] < self._lowest - BLIND_DEPTH
        else:
            unloaded = lift < UNLOADED * self._weight
            stalled = self._touchdown.is_down(screen.t, screen.position[2], unloaded)
            down = stalled and elapsed > SINKING_AFTER
        if down or now > self._down_by or not (lift > 0 and math.isfinite(x + y + z)):
            return MOTORS_OFF
        tilt = self._limited(now, complex(x, y) / (GRAVITY * vehicle.attitude_gain))
        upright = math.sqrt(1 - min(abs(vehicle.attitude_gain * tilt), MAX_TILT) ** 2)
        roll, pitch = roll_pitch_of(tilt.real, tilt.imag, tracker.heading)
        thrust = vehicle.proportional_for(lift / upright) / vehicle.thrust_scale
        return Command(roll, pitch, 0.0, min(max(thrust, LEAST_THRUST), MAX_THRUST))

    def _limited(self, now: float, tilt: complex) -> complex:
        most = min(MAX_TILT / self._settings.vehicle.attitude_gain, MAX_COMMANDED_TILT)
        tilt /= max(1.0, abs(tilt) / most)
        change, reach = tilt - self._tilt, TILT_RATE * (now - self._tilted_at)
        self._tilt += change if abs(change) <= reach else change * reach / abs(change)
        self._tilted_at = now
        return self._tilt
