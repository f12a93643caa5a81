"""The guard, the radio and the firmware between a simulated flight and its world."""

from collections import deque
from collections.abc import Callable
from functools import partial

from msgspec import json

from firmware_bridge.downlink import STAMP_WRAP_MS, Downlink, Reading
from firmware_bridge.integrals import integrals_of
from firmware_bridge.messages import MOTORS_OFF, Command, PoseFrame, Telemetry, VehicleInfo
from firmware_bridge.pose_message import decode_pose
from firmware_bridge.releases import stock_gains
from firmware_bridge.silence import TELEMETRY_TIMEOUT
from firmware_bridge.units import thrust_from_counts, thrust_to_counts
from groundstation.simulation.faults import TIME_TOLERANCE
from groundstation.simulation.radio import Radio
from groundstation.simulation.rig.supervisor import FLYING_STATES, FirmwareSupervisor
from groundstation.simulation.world import World
from onboard.flight.setup import FlightSetup
from onboard.guard.guard import PERIOD, Guard
from onboard.guard.log import GuardLog
from onboard.guard.messages import GuardReport, GuardSettings, Order
from onboard.step.records import StepOutput, Takeover

FIRMWARE_PERIOD = 0.05
TICK_MS = 10  # the firmware's log periods are multiples of this
FIRST_SAMPLE = 0.1


class SimulatedLink:
    """The rig's firmware rules and the guard's law, without bytes or threads.

    A packet on the downlink is what the Pi does with it when it arrives.
    """

    raises_failures = True  # so that no bug hides behind the guard's level descent

    def __init__(self, world: World, setup: FlightSetup, log: GuardLog | None = None) -> None:
        brushless = world.airframe.brushless
        self.firmware = FirmwareSupervisor(auto_arm=not brushless)
        self.firmware.open_thrust_lock()
        self._radio: Radio[Callable[[], None]] = Radio(world)
        self.vehicle = VehicleInfo(
            "simulated " + world.airframe.name,
            brushless,
            world.scenario.radio.firmware,
            packet_rate=self._radio.rate,
        )
        self.error: str | None = None
        settings = GuardSettings.of(setup.config, setup.vehicle)
        self.guard = Guard(settings, log.write) if log else Guard(settings)
        self.takeover: Takeover | None = None
        self._gains = stock_gains(brushless)
        self._body = setup.config.mocap.body
        self._frames: list[PoseFrame | None] = []
        self._malformed = 0
        self._world = world
        self._applied = MOTORS_OFF
        self._uplink: deque[tuple[float, Command]] = deque()
        self._downlink, self._now_ms, self._heard = Downlink(), 0, 0.0
        self._samples: list[Telemetry] = []
        self._unseen: list[Telemetry] = []  # by the guard
        self._patience = FIRST_SAMPLE + world.scenario.radio.latency_s + 9 / self._radio.rate

    def send(self, output: StepOutput) -> None:
        order = Order.of(output)
        self.guard.link_is_up(self._world.time, self.vehicle)
        command = self.guard.obey(self._world.time, order)
        if command and order.arm and not self._world.motors_spun and self._radio_works:
            self.firmware.request_arming(True)
        self._transmit(command)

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
            if world.faults.active("killed"):
                self.guard.take_over("loop_stalled", "the controller has gone")
            frames = [decode_pose(data, self._body, at) for at, data in world.pose_messages()]
            self._frames += frames
            samples, self._unseen = self._unseen, []
            self._transmit(self.guard.update(world.time, list(filter(None, frames)), samples))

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
        while (due := (self._now_ms + TICK_MS) / 1000) <= until + TIME_TOLERANCE:
            world.advance(min(due, until))
            self._now_ms += TICK_MS
            if due - self._heard <= TELEMETRY_TIMEOUT:
                self._heard = due if world.faults.radio_delivers else self._heard
                if self._heard:
                    self._log_blocks()
            for arrive in self._radio.arrived():
                arrive()
            if due > self._patience + TIME_TOLERANCE:
                self.error = "no link to the Crazyflie: the scenario has a fault of the radio"
            if self._uplink:
                self._apply()
        world.advance(until)

    def _log_blocks(self) -> None:
        world, periods = self._world, self._downlink.periods
        stamp_ms = self._now_ms % STAMP_WRAP_MS
        if self._now_ms % periods.inertial_ms == 0:
            (force, altitude), (roll, pitch, _) = world.read_inertial(), world.attitude
            self._radio.offer(partial(self._on_inertial, stamp_ms, (force, roll, pitch, altitude)))
        if self._now_ms % periods.integrals_ms == 0:
            integrals = integrals_of(values, self._gains) if (values := world.integrals) else None
            self._radio.offer(partial(setattr, self._downlink, "integrals", integrals))
        if self._now_ms % periods.status_ms == 0:
            self._radio.offer(partial(self._on_status, stamp_ms, self._status()))

    def _on_inertial(self, stamp_ms: int, reading: Reading) -> None:
        self._downlink.on_inertial(self._world.time, stamp_ms, reading)

    def _on_status(self, stamp_ms: int, status: Callable[[float], Telemetry]) -> None:
        sample = self._downlink.on_status(stamp_ms, status(self._world.time))
        self._samples.append(sample)
        self._unseen.append(sample)
        self._patience = sample.received + TELEMETRY_TIMEOUT

    def _status(self) -> Callable[[float], Telemetry]:
        """It lacks only the time at which it is received."""
        world, firmware = self._world, self.firmware
        roll, pitch, _ = world.attitude
        counts = thrust_to_counts(firmware.command.thrust, self.vehicle.most_thrust)
        return partial(
            Telemetry,
            battery_voltage=world.voltage,
            battery_low=world.battery_low,
            armed=firmware.is_armed,
            can_fly=firmware.is_armed,
            flying=firmware.state in FLYING_STATES,
            tumbled=world.tumbled,
            locked=firmware.state == "locked",
            crashed=firmware.state == "crashed",
            roll=roll,
            pitch=pitch,
            thrust=thrust_from_counts(float(counts)),
        )

    @property
    def _radio_works(self) -> bool:
        return self._world.faults.radio_delivers

    def _transmit(self, command: Command | None) -> None:
        command = MOTORS_OFF if self.guard.over else command
        if command and self._radio_works:
            self._uplink.append((self._world.time + self._radio.command_delay, command))
        self._apply()
        self._report()

    def _apply(self) -> None:
        while self._uplink and self._uplink[0][0] <= self._world.time + TIME_TOLERANCE:
            self.firmware.receive_setpoint(self._uplink.popleft()[1])
            if self.guard.over and self.vehicle.brushless:
                self.firmware.request_arming(False)
        if (command := self.firmware.command) != self._applied:
            self._applied = command
            self._world.send(command)

    def _report(self) -> None:
        """Through the codec of the guard's pipe, which refuses what Python would let pass."""
        for task, error in self.guard.failures.items():
            if self.raises_failures:
                raise RuntimeError(f"the guard has failed {task}: {error}")
        if self.guard.takeover:
            line = json.encode(GuardReport(takeover=self.guard.takeover))
            self.takeover = json.decode(line, type=GuardReport).takeover
