"""The sender, the radio and the firmware between a simulated flight and its world."""

from firmware_bridge.failsafe import TELEMETRY_TIMEOUT, FailsafeRule
from firmware_bridge.messages import MOTORS_OFF, Telemetry, VehicleInfo
from groundstation.simulation.faults import TIME_TOLERANCE
from groundstation.simulation.rig.supervisor import FLYING_STATES, FirmwareSupervisor
from groundstation.simulation.world import World
from onboard.records import StepOutput

FIRMWARE_PERIOD = 0.05
TELEMETRY_PERIOD = 0.1


class SimulatedLink:
    """The rig's firmware rules and the sender's failsafe, without packets or threads."""

    def __init__(self, world: World) -> None:
        brushless = world.airframe.brushless
        self.firmware = FirmwareSupervisor(auto_arm=not brushless)
        self.firmware.open_thrust_lock()
        self.vehicle = VehicleInfo("simulated " + world.airframe.name, brushless)
        self.error: str | None = None
        self.failsafe = FailsafeRule()
        self._world = world
        self._applied = MOTORS_OFF
        self._telemetry_due = self._last_telemetry = 0.0

    def send(self, output: StepOutput) -> None:
        self.failsafe.give(output.t, output.command, output.failsafe)
        if output.phase == "takeoff" and not self._world.motors_spun and self._radio_works:
            self.firmware.request_arming(True)
        self._transmit()
        self._apply()

    def advance(self, until: float) -> None:
        world = self._world
        while world.time < until - TIME_TOLERANCE:
            world.advance(min(until, world.time + FIRMWARE_PERIOD))
            self.firmware.update(world.time, world.tumbled)
            if world.faults.active("locked"):
                self.firmware.emergency_stop()
            if world.faults.active("crashed"):
                self.firmware.crash()
            if world.time >= self.failsafe.stale_at:
                self._transmit()
            self._apply()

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
        state = self.firmware.state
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

    def _transmit(self) -> None:
        command = self.failsafe.command(self._world.time)
        if self._radio_works:
            self.firmware.receive_setpoint(command)

    def _apply(self) -> None:
        if (command := self.firmware.command) != self._applied:
            self._applied = command
            self._world.send(command)
