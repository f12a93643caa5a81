"""The guard, the radio and the firmware between a simulated flight and its world."""

from firmware_bridge.messages import MOTORS_OFF, Command, PoseFrame, Telemetry, VehicleInfo
from firmware_bridge.pose_message import decode_pose
from firmware_bridge.silence import TELEMETRY_TIMEOUT
from groundstation.simulation.faults import TIME_TOLERANCE
from groundstation.simulation.rig.supervisor import FLYING_STATES, FirmwareSupervisor
from groundstation.simulation.world import World
from onboard.flight.setup import FlightSetup
from onboard.guard.guard import PERIOD, Guard
from onboard.guard.messages import GuardSettings, Order
from onboard.records import StepOutput

FIRMWARE_PERIOD = 0.05
TELEMETRY_PERIOD = 0.1


class SimulatedLink:
    """The rig's firmware rules and the guard's law, without packets or threads."""

    def __init__(self, world: World, setup: FlightSetup) -> None:
        brushless = world.airframe.brushless
        self.firmware = FirmwareSupervisor(auto_arm=not brushless)
        self.firmware.open_thrust_lock()
        self.vehicle = VehicleInfo("simulated " + world.airframe.name, brushless)
        self.error: str | None = None
        self.guard = Guard(GuardSettings.of(setup.config, setup.vehicle))
        self._body = setup.config.mocap.body
        self._frames: list[PoseFrame | None] = []
        self._malformed = 0
        self._world = world
        self._applied = MOTORS_OFF
        self._telemetry_due = self._last_telemetry = 0.0

    def send(self, output: StepOutput) -> None:
        order = Order.of(output)
        command = self.guard.obey(self._world.time, order)
        if command and order.arm and not self._world.motors_spun and self._radio_works:
            self.firmware.request_arming(True)
        self._transmit(command)
        self._apply()

    def advance(self, until: float) -> None:
        world = self._world
        while world.time < until - TIME_TOLERANCE:
            world.advance(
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
            sample = self._sample() if self.guard.takeover and self._radio_works else None
            self._transmit(self.guard.update(world.time, list(filter(None, frames)), sample))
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

    def telemetry(self) -> Telemetry | None:
        """A sample, if one is due and the radio works."""
        world = self._world
        if not self._radio_works:
            if not self._last_telemetry or world.time - self._last_telemetry > TELEMETRY_TIMEOUT:
                self.error = "no link to the Crazyflie: the scenario has a radio_loss fault"
            return None
        if world.time < self._telemetry_due - TIME_TOLERANCE:
            return None
        self._telemetry_due = max(self._telemetry_due + TELEMETRY_PERIOD, world.time)
        self._last_telemetry = world.time
        return self._sample()

    def _sample(self) -> Telemetry:
        world, state = self._world, self.firmware.state
        roll, pitch, _ = world.attitude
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
        )

    @property
    def _radio_works(self) -> bool:
        return not self._world.faults.active("radio_loss")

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
