"""The fixed law that the controller and the guard both land on: brake, keep clear, and sink.

Horizontal vectors are complex numbers x + iy.
"""

import cmath
import math
from typing import NamedTuple

from firmware_bridge.downlink import QUEUED
from firmware_bridge.inertial import INERTIAL_PERIOD
from firmware_bridge.messages import MOTORS_OFF, Command
from firmware_bridge.silence import TELEMETRY_TIMEOUT
from models.attitude import roll_pitch_of
from models.integrator import ModelState, Push
from models.vehicle import GRAVITY, upright_share
from onboard.control.authority import within_authority
from onboard.recovery.motion_filter import LONGEST_SPAN, MotionFilter, motion_of
from onboard.recovery.room import RETURN_GAIN, Room
from onboard.recovery.touchdown import (
    CONTACT_THRUST,
    SINKING_AFTER,
    TouchdownDetector,
    meets_floor,
    was_seen_down,
)
from onboard.supervisor.pose_screen import NEIGHBOURS, TUMBLE, uprightness


class Manner(NamedTuple):
    sink: float
    final_sink: float
    wall_margin: float
    obstacle_gap: float


# A vehicle that is blind, or that the wind carries off, keeps further off and comes down sooner.
HIGH_LOAD = 0.7  # of the attitude loop's torque
CALM, HURRIED = Manner(0.6, 0.3, 0.4, 0.35), Manner(1.0, 0.5, 0.7, 0.5)
UNFELT_SINK = 0.8  # all the way down
LATE_POSES = 2 * NEIGHBOURS
SINK_PER_HEIGHT = 1.1  # 1/s
# If it is still up when it is reckoned to be on the floor, it needs less thrust.
SINK_BELOW_FLOOR, DEEPEST = 0.8, 2.0  # m/s², and m
STEERS_ABOVE, STEERS_FULLY = 0.15, 0.6  # lower down, a hurried vehicle only brakes
# Until it is this slow and this near its spot, a calm one waits at a height, but not for ever.
SETTLED_SPEED, SETTLED_DISTANCE, WAITING_HEIGHT = 0.35, 0.25, 0.3
BRAKING_SINK, SKIMMING, LONGEST_WAIT = 0.3, 0.05, 4.0

LEVEL_GAIN, UP_GAIN = 4.0, 3.5  # 1/s, on the velocity
MAX_TILT, TILT_ON_FLOOR = math.sin(math.radians(35)), 0.15
TILT_RATE = 7.0  # 1/s; a step would saturate the motors of a weak vehicle, which then sinks
# A dropout of the radio holds any command, so none may start a fall. In m/s² and s.
MOST_DOWNWARD, LONGEST_DROPOUT = 1.6, 0.7
# Of the command that hovered.
THRUST_RANGE, BLIND_THRUST_RANGE, THRUST_IN_DROPOUT = (0.35, 1.5), (0.55, 1.3), (0.92, 1.05)
UNLOADED = 0.1  # this near the least
LIGHTEST = 0.6  # of the nominal command that hovers
FALLING, FELT_FLOOR_TIME, LONGEST_UNLOADED = -1.0, 0.3, 3.0  # m/s², s and s
LEVEL_OUT_AFTER = 0.5  # without commands, says the firmware


class Descent:
    """acceleration = gain·(wanted velocity − v − lag·v'), for when the command will act.

    The floor is what carries the vehicle when its thrust no longer can. No clock stops the motors
    of a vehicle that the poses show in the air.
    """

    def __init__(
        self, now: float, estimate: MotionFilter, room: Room, latency: float, most_thrust: float
    ) -> None:
        """The caller goes on feeding `estimate`, with these commands too."""
        estimate.lift_off()
        self.room = room
        self.is_blind = self._down = False
        self.motion = motion_of(estimate.predict(now, now))
        self._estimate, self._latency, self._most_thrust = estimate, latency, most_thrust
        self._started, self._sent_at = now, now - 0.05
        hover = self._thrust_for(GRAVITY - estimate.usual[1].real)
        self._hover = max(hover, LIGHTEST * estimate.model.vehicle.hover_thrust)
        self._tilt = estimate.model.commands.rows[-1][1]
        self._touchdown = TouchdownDetector(room.floor)
        self._unloaded_for = self._carried_for = 0.0
        self._held: tuple[complex, float] | None = None  # by the firmware, in a dropout

    def command(self, now: float) -> Command:
        """`MOTORS_OFF` once the vehicle is down."""
        estimate, dt, self._sent_at = self._estimate, now - self._sent_at, now
        self.is_blind = now - estimate.seen_at - self._latency > LATE_POSES
        in_dropout, push = self._sit_out_dropout(now), estimate.push(now)
        state = estimate.predict(now, now)
        self.motion = motion_of(state)
        estimate.model.advance(state, now + estimate.delay, push)
        self._down = self._down or self._is_down(now, dt, state)
        if self._down:
            return MOTORS_OFF
        if in_dropout:
            return in_dropout
        tilt, thrust = self._inputs(state, push, *self._wanted(now, state), dt)
        if not self.is_blind and meets_floor(motion_of(state), estimate.pose, self.room.floor):
            thrust = min(thrust, CONTACT_THRUST * self._hover)
        heading, moment = estimate.heading, estimate.moment
        angles = roll_pitch_of(tilt.real, tilt.imag, heading)
        drift = estimate.drift * cmath.rect(1.0, -heading)
        roll, pitch = within_authority(
            now, angles, moment.gain, moment.load, estimate.sample, drift
        )
        return Command(roll, pitch, 0.0, thrust)

    def _is_down(self, now: float, dt: float, state: ModelState) -> bool:
        estimate, pose, sample = self._estimate, self._estimate.pose, self._estimate.sample
        if uprightness(pose.quaternion) < math.cos(TUMBLE):
            return True
        if sample and (sample.tumbled or sample.crashed or sample.locked):
            return True
        unloaded = estimate.state.thrust < self._thrust_range[0] + UNLOADED * self._hover
        felt = sample.acceleration if sample and estimate.feels(now) else None
        carried = unloaded and felt is not None and felt[2] > FALLING
        self._carried_for = self._carried_for + dt if carried else 0.0
        self._unloaded_for = self._unloaded_for + dt if unloaded else 0.0
        if self.is_blind:
            return (
                self._carried_for >= FELT_FLOOR_TIME
                or was_seen_down(pose, self.room, self._started)
                or not state.z > self.room.lowest_floor - DEEPEST
            )
        stalled = self._touchdown.is_down(pose.t, pose.position[2], unloaded)
        # Nothing flies on so little thrust for so long: it hangs in a net, or in a hand.
        held_up = self._unloaded_for > LONGEST_UNLOADED and state.vz > -CALM.final_sink
        return held_up or (stalled and now - self._started > SINKING_AFTER)

    def _sit_out_dropout(self, now: float) -> Command | None:
        """In a silence the firmware most likely holds a command. Sending that makes it certain."""
        estimate, sample = self._estimate, self._estimate.sample
        # Between samples that were queued, a silence is the slow link's, and commands still arrive.
        silence = now - sample.received if sample and sample.age < QUEUED else math.inf
        if not self.is_blind or not LONGEST_SPAN <= silence <= TELEMETRY_TIMEOUT:
            self._held = None
            return None
        if self._held is None:
            self._held = estimate.model.commands.hold(
                now - silence + estimate.delay + INERTIAL_PERIOD
            )
        tilt, thrust = self._held
        self._tilt = tilt = tilt * (silence < LEVEL_OUT_AFTER)
        least, most = (share * self._hover for share in THRUST_IN_DROPOUT)
        roll, pitch = roll_pitch_of(tilt.real, tilt.imag, estimate.heading)
        return Command(roll, pitch, 0.0, min(max(thrust, least), most, self._most_thrust))

    def _wanted(self, now: float, state: ModelState) -> tuple[complex, float]:
        """The velocity to fly at. It is never upward."""
        manner = HURRIED if self.is_blind or self._estimate.moment.load > HIGH_LOAD else CALM
        course, height = (
            self.room.course(motion_of(state).position, *manner[2:]),
            state.z - self.room.floor,
        )
        sink = min(max(SINK_PER_HEIGHT * height, manner.final_sink), manner.sink)
        may_wait, steering = now - self._started < LONGEST_WAIT, 1.0
        if self.is_blind:
            # It slows only if it can feel that it does.
            sink = sink if self._estimate.feels(now) else UNFELT_SINK
            sink = math.sqrt(sink**2 + 2 * SINK_BELOW_FLOOR * max(-height, 0.0))
        unsettled = abs(state.vxy) > SETTLED_SPEED or course.distance > SETTLED_DISTANCE
        if manner is HURRIED:
            steering = min(max((height - STEERS_ABOVE) / (STEERS_FULLY - STEERS_ABOVE), 0.0), 1.0)
        elif may_wait and unsettled and height > SKIMMING:
            sink = min(sink, BRAKING_SINK, RETURN_GAIN * (height - WAITING_HEIGHT))
        if may_wait and course.most_sink < sink:
            sink, steering = course.most_sink, 1.0
        return steering * course.velocity, -max(sink, 0.0)

    def _inputs(
        self, state: ModelState, push: Push, vxy: complex, vz: float, dt: float
    ) -> tuple[complex, float]:
        model, vehicle = self._estimate.model, self._estimate.model.vehicle
        level, up = vehicle.acceleration(state.tilt, model.thrust(state), state.vxy, state.vz)
        settling = state.vxy + vehicle.attitude_lag * (level + push.xy)
        rising = state.vz + vehicle.thrust_lag * (up + push.z)
        drag, drag_z = -vehicle.drag_horizontal * state.vxy, -vehicle.drag_vertical * state.vz

        tilt = vehicle.tilt_command(
            (LEVEL_GAIN * (vxy - settling) - drag - push.xy) / GRAVITY, state.moment.mean(dt, drag)
        )
        on_floor = self._unloaded_for and state.z < self.room.floor + SKIMMING
        change = tilt / max(1.0, abs(tilt) / (TILT_ON_FLOOR if on_floor else MAX_TILT)) - self._tilt
        self._tilt += change / max(1.0, abs(change) / (TILT_RATE * max(dt, 1e-3)))
        downward = MOST_DOWNWARD + max(state.vz, 0.0) / LONGEST_DROPOUT
        lift = GRAVITY + max(UP_GAIN * (vz - rising), -downward) - drag_z - push.z
        thrust = self._thrust_for(lift / max(upright_share(state.tilt), upright_share(MAX_TILT)))
        least, most = self._thrust_range
        return self._tilt, min(max(thrust, least), most)

    @property
    def _thrust_range(self) -> tuple[float, float]:
        least, most = BLIND_THRUST_RANGE if self.is_blind else THRUST_RANGE
        return least * self._hover, most * self._hover

    def _thrust_for(self, force: float) -> float:
        thrust: float = self._estimate.model.vehicle.thrust_command(force)
        return min(thrust, self._most_thrust)
