"""The way down without poses, which the controller and the guard both fly.

Horizontal vectors are complex numbers x + iy.
"""

import math

from firmware_bridge.inertial import INERTIAL_PERIOD
from firmware_bridge.messages import MOTORS_OFF, Command
from firmware_bridge.silence import TELEMETRY_TIMEOUT
from firmware_bridge.units import MAX_THRUST
from models.arrays import Vector3
from models.attitude import roll_pitch_of, tilt_of
from models.command_history import CommandHistory
from models.integrator import Integrator, ModelState, Push
from models.vehicle import GRAVITY
from onboard.flight.reckoning import LONGEST_SPAN, DeadReckoning, Fix, motion_of
from onboard.flight.refuge import LONGEST_WAIT, Room

# A blind vehicle drifts, so it comes down quickly. It slows only if it can feel that it does.
SINK, FINAL_SINK, SINK_PER_HEIGHT = 0.8, 0.5, 1.2  # m/s, m/s and 1/s
# If it is still up when it is reckoned to be on the floor, it needs less thrust.
SINK_BELOW_FLOOR, DEEPEST = 0.8, 2.0  # m/s², and m
FASTEST_BELIEVED = 1.0  # of a sink that nothing confirms: braking more might start a climb
WALL_MARGIN, OBSTACLE_GAP = 0.7, 0.5
STEERS_ABOVE, STEERS_FULLY = 0.15, 0.6  # lower down, it only brakes

# A dropout of the radio holds any command, so none may start a fall. In m/s².
MOST_DOWNWARD = 1.6
LEVEL_OUT_AFTER = 0.5  # without commands, says the firmware
THRUST_IN_DROPOUT = (0.92, 1.05)  # of the command that hovered

LEVEL_GAIN, UP_GAIN = 4.0, 3.5  # 1/s, on the velocity
LEVEL_LAG, UP_LAG = 0.12, 0.12  # of the estimate of what the model lacks
LARGEST_SURPRISE = 3.0  # m/s²; more is the floor, or an error of the reckoning put right
MAX_TILT, TILT_ON_FLOOR = math.sin(math.radians(33)), 0.15
THRUST_RANGE = (0.55, 1.3)  # of the command that hovered
UNLOADED, FALLING, FLOOR_TIME = 0.65, -1.0, 0.3  # of that command, m/s² and s


class BlindDescent:
    """Holds a velocity on the vehicle's model, which each fix of the dead reckoning corrects.

    acceleration = gain·(wanted velocity − v − lag·v'), for when the command will act. What the
    model lacks starts as `residual`, and follows the fixes. The floor is what carries the vehicle
    when its thrust no longer can.
    """

    def __init__(
        self,
        now: float,
        model: Integrator,
        state: ModelState,
        residual: Vector3,
        heading: float,
        reckoning: DeadReckoning,
        room: Room,
    ) -> None:
        """It changes `model` and `state`."""
        self._model, self._state, self._heading = model, state, heading
        self._reckoning, self._room, self._started = reckoning, room, now
        wind = complex(*residual[:2])
        self._push = Push(wind, residual[2], wind)
        self._hover = self._thrust_for(GRAVITY - residual[2])
        self._fix: Fix | None = None
        self._carried_for = 0.0
        self._held: tuple[complex, float] | None = None  # by the firmware, in a dropout
        model.advance(state, now, self._push)
        self._sent_at, self._thrust = now, state.thrust
        state.vz = max(state.vz, -FASTEST_BELIEVED)
        self.motion, self.feels = motion_of(state), False

    def command(self, now: float) -> Command:
        """`MOTORS_OFF` once the vehicle is down."""
        model, vehicle = self._model, self._model.vehicle
        self._correct(now)
        in_dropout = self._sit_out_dropout(now)
        state = self._state.copy()
        model.advance(state, now, self._push)
        self.motion = motion_of(state)
        model.advance(state, now + vehicle.delay, self._push)
        if self._carried_for >= FLOOR_TIME or not state.z > self._room.lowest_floor - DEEPEST:
            return MOTORS_OFF
        if in_dropout:
            return in_dropout
        hold, self._sent_at = min(max(now - self._sent_at, 0.02), 0.1), now
        tilt, thrust = self._inputs(state, *self._wanted(state), hold)
        if not math.isfinite(abs(tilt) + thrust):
            return MOTORS_OFF
        roll, pitch = roll_pitch_of(tilt.real, tilt.imag, self._heading)
        model.commands.add(state.t, complex(*tilt_of(roll, pitch, self._heading)), thrust)
        self._thrust = thrust
        return Command(roll, pitch, 0.0, thrust)

    def _sit_out_dropout(self, now: float) -> Command | None:
        """In a silence the firmware most likely holds a command. Sending that makes it certain."""
        fix, model, delay = self._reckoning.fix, self._model, self._model.vehicle.delay
        if fix is None or self.feels or now - fix.t > TELEMETRY_TIMEOUT:
            self._held = None
            return None
        if self._held is None:
            last_delivered = max(fix.t + delay + INERTIAL_PERIOD, self._state.t)
            self._held = model.commands.mean(last_delivered, last_delivered + 1e-3)
            model.commands = CommandHistory()
            model.commands.add(-math.inf, *self._held)
        tilt, thrust = self._held
        tilt *= now - fix.t < LEVEL_OUT_AFTER
        model.commands.add(now + delay, tilt, thrust)
        least, most = (share * self._hover for share in THRUST_IN_DROPOUT)
        roll, pitch = roll_pitch_of(tilt.real, tilt.imag, self._heading)
        return Command(roll, pitch, 0.0, min(max(thrust, least), most, MAX_THRUST))

    def _wanted(self, state: ModelState) -> tuple[complex, float]:
        course = self._room.course(motion_of(state).position, WALL_MARGIN, OBSTACLE_GAP)
        height = state.z - self._room.floor
        sink = min(max(SINK_PER_HEIGHT * height, FINAL_SINK), SINK) if self.feels else SINK
        sink = math.sqrt(sink**2 + 2 * SINK_BELOW_FLOOR * max(-height, 0.0))
        steering = min(max((height - STEERS_ABOVE) / (STEERS_FULLY - STEERS_ABOVE), 0.0), 1.0)
        if course.most_sink < sink and state.t < self._started + LONGEST_WAIT:
            return course.velocity, -max(course.most_sink, 0.0)
        return steering * course.velocity, -sink

    def _inputs(
        self, state: ModelState, vxy: complex, vz: float, hold: float
    ) -> tuple[complex, float]:
        vehicle, push, force = self._model.vehicle, self._push, self._model.thrust(state)
        drag, drag_z = -vehicle.drag_horizontal * state.vxy, -vehicle.drag_vertical * state.vz
        upright = math.sqrt(1 - min(abs(state.tilt), MAX_TILT) ** 2)
        settling = state.vxy + vehicle.attitude_lag * (force * state.tilt + drag + push.xy)
        rising = state.vz + vehicle.thrust_lag * (force * upright - GRAVITY + drag_z + push.z)

        tilt = vehicle.tilt_command(
            (LEVEL_GAIN * (vxy - settling) - drag - push.xy) / GRAVITY,
            state.moment.mean(hold, drag + push.wind),
            self._model.drift_gain * state.drift.per_gain(state.vxy),
        )
        unloaded = state.z < self._room.floor and self._thrust < UNLOADED * self._hover
        tilt /= max(1.0, abs(tilt) / (TILT_ON_FLOOR if unloaded else MAX_TILT))
        lift = GRAVITY + max(UP_GAIN * (vz - rising), -MOST_DOWNWARD) - drag_z - push.z
        least, most = (share * self._hover for share in THRUST_RANGE)
        return tilt, min(max(self._thrust_for(lift / upright), least), most, MAX_THRUST)

    def _thrust_for(self, force: float) -> float:
        vehicle = self._model.vehicle
        thrust: float = vehicle.thrust_command(force)
        return min(max(thrust, 0.2 * vehicle.hover_thrust), MAX_THRUST)

    def _correct(self, now: float) -> None:
        """Move `_state` on to the newest fix, or else keep it near `now`."""
        fix, last, state = self._reckoning.fix, self._fix, self._state
        self.feels = fix is not None and now - fix.t < LONGEST_SPAN
        if fix is None or not self.feels:
            self._model.advance(state, now - LONGEST_SPAN, self._push)
        elif last is None or fix.t > last.t:
            self._model.advance(state, fix.t, self._push)
            self._fix = fix
            if not self._reckoning.is_sound:
                self._reckoning.assume(Fix(fix.t, state.xy, state.z, state.vxy, state.vz))
                return
            if last is not None and fix.t - last.t < LONGEST_SPAN:
                self._learn(fix, last)
            ahead = state.t - fix.t
            state.xy, state.z = fix.xy + ahead * fix.vxy, fix.z + ahead * fix.vz
            state.vxy, state.vz = fix.vxy, fix.vz
        self._model.commands.drop_before(state.t)

    def _learn(self, fix: Fix, last: Fix) -> None:
        dt, state, push = fix.t - last.t, self._state, self._push
        most = LARGEST_SURPRISE * dt
        level, up = fix.vxy - state.vxy, min(max(fix.vz - state.vz, -most), most)
        level /= max(1.0, abs(level) / most)
        self._push = push._replace(
            xy=push.xy + level / (dt + LEVEL_LAG), z=push.z + up / (dt + UP_LAG)
        )
        carried = state.thrust < UNLOADED * self._hover and fix.vz - last.vz > FALLING * dt
        self._carried_for = self._carried_for + dt if carried else 0.0
