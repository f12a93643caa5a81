"""The guard, the radio and the firmware between a simulated flight and its world."""

from msgspec import json

from firmware_bridge.inertial import INERTIAL_PERIOD, InertialMean
from firmware_bridge.integrals import integrals_of
from firmware_bridge.messages import MOTORS_OFF, Command, PoseFrame, Telemetry, VehicleInfo
from firmware_bridge.pose_message import decode_pose
from firmware_bridge.releases import stock_gains
from firmware_bridge.silence import TELEMETRY_TIMEOUT
from firmware_bridge.units import thrust_from_counts, thrust_to_counts
from groundstation.simulation.faults import TIME_TOLERANCE
from groundstation.simulation.rig.supervisor import FLYING_STATES, FirmwareSupervisor
from groundstation.simulation.world import World
from onboard.flight.setup import FlightSetup
from onboard.guard.guard import PERIOD, Guard
from onboard.guard.messages import GuardReport, GuardSettings, Order
from onboard.step.records import StepOutput, Takeover

FIRMWARE_PERIOD = 0.05
READINGS_A_SAMPLE = 5  # of the accelerometer, to one sample of telemetry
FIRST_SAMPLE = READINGS_A_SAMPLE * INERTIAL_PERIOD


class SimulatedLink:
    """The rig's firmware rules and the guard's law, without packets or threads."""

    raises_failures = True  # so that no bug hides behind the guard's level descent

    def __init__(self, world: World, setup: FlightSetup) -> None:
        brushless = world.airframe.brushless
        self.firmware = FirmwareSupervisor(auto_arm=not brushless)
        self.firmware.open_thrust_lock()
        self.vehicle = VehicleInfo("simulated " + world.airframe.name, brushless)
        self.error: str | None = None
        self.guard = Guard(GuardSettings.of(setup.config, setup.vehicle))
        self.takeover: Takeover | None = None
        self._gains = stock_gains(brushless)
        self._body = setup.config.mocap.body
        self._frames: list[PoseFrame | None] = []
        self._malformed = 0
        self._world = world
        self._applied = MOTORS_OFF
        self._inertial, self._readings, self._heard = InertialMean(), 0, 0.0
        self._samples: list[Telemetry] = []
        self._latest: Telemetry | None = None

    def send(self, output: StepOutput) -> None:
        order = Order.of(output)
        command = self.guard.obey(self._world.time, order)
        if command and order.arm and not self._world.motors_spun and self._radio_works:
            self.firmware.request_arming(True)
        self._transmit(command)
        self._report()
        self._apply()

    def advance(self, until: float) -> None:
        world = self._world
        while world.time < until - TIME_TOLERANCE:
            self._advance_world(
                min(until, world.time + (PERIOD if self.guard.takeover else FIRMWARE_PERIOD))
            )
            self.firmware.update(world.time, world.tumbled)
            if world.faults.active("locked"):
                self.firmware.emergency_stop()
            if world.faults.active("crashed"):
                self.firmware.crash()
            if world.faults.active("stop") and world.faults.active("stall"):  # only the guard hears
                self.guard.stop()
            frames = [decode_pose(data, self._body, at) for at, data in world.pose_messages()]
            self._frames += frames
            self._transmit(self.guard.update(world.time, list(filter(None, frames)), self._latest))
            self._report()
            self._apply()

    def poses(self) -> tuple[PoseFrame, ...]:
        """The frames since the last call."""
        frames, self._frames = self._frames, []
        self._malformed += frames.count(None)
        return tuple(filter(None, frames))

    def malformed_poses(self) -> int:
        """How many messages `poses` has left out since the last call."""
        count, self._malformed = self._malformed, 0
        return count

    def telemetry(self) -> tuple[Telemetry, ...]:
        """The samples since the last call."""
        samples, self._samples = self._samples, []
        return tuple(samples)

    def _advance_world(self, until: float) -> None:
        """The firmware logs on its own clock, and for good no more once it has heard nothing."""
        world = self._world
        while (due := (self._readings + 1) * INERTIAL_PERIOD) <= until + TIME_TOLERANCE:
            world.advance(min(due, until))
            self._readings += 1
            if world.faults.radio_delivers and due - self._heard <= TELEMETRY_TIMEOUT:
                self._heard = due
            if world.faults.radio_answers and due - self._heard <= TELEMETRY_TIMEOUT:
                force, altitude = world.read_inertial()
                self._inertial.add(force, *world.attitude[:2], altitude)
                if self._readings % READINGS_A_SAMPLE == 0 and self._heard:
                    self._latest = self._sample()
                    self._samples.append(self._latest)
            patience = self._latest.received + TELEMETRY_TIMEOUT if self._latest else FIRST_SAMPLE
            if due > patience + TIME_TOLERANCE:
                self.error = "no link to the Crazyflie: the scenario has a fault of the radio"
        world.advance(until)

    def _report(self) -> None:
        """Through the codec of the guard's pipe, which refuses what Python would let pass."""
        if self.guard.failure and self.raises_failures:
            raise RuntimeError(f"the guard has failed with {self.guard.failure}")
        if self.guard.takeover:
            line = json.encode(GuardReport(takeover=self.guard.takeover))
            self.takeover = json.decode(line, type=GuardReport).takeover

    def _sample(self) -> Telemetry:
        world, state = self._world, self.firmware.state
        acceleration, altitude = self._inertial.take()
        (roll, pitch, _), integrals = world.attitude, world.integrals
        return Telemetry(
            received=world.time,
            battery_voltage=world.voltage,
            battery_low=world.battery_low,
            armed=self.firmware.is_armed,
            can_fly=self.firmware.is_armed,
            flying=state in FLYING_STATES,
            tumbled=world.tumbled,
            locked=state == "locked",
            crashed=state == "crashed",
            roll=roll,
            pitch=pitch,
            acceleration=acceleration,
            altitude=altitude,
            thrust=thrust_from_counts(float(thrust_to_counts(self.firmware.command.thrust))),
            integrals=integrals_of(integrals, self._gains) if integrals else None,
        )

    @property
    def _radio_works(self) -> bool:
        return self._world.faults.radio_delivers

    def _transmit(self, command: Command | None) -> None:
        command = MOTORS_OFF if self.guard.over else command
        if command and self._radio_works:
            self.firmware.receive_setpoint(command)
            if self.guard.over and self.vehicle.brushless:
                self.firmware.request_arming(False)

    def _apply(self) -> None:
        if (command := self.firmware.command) != self._applied:
            self._applied = command
            self._world.send(command)
