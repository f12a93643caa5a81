"""The virtual firmware wired to a simulated world, with a power switch. No clock, no socket."""

from collections import deque
from collections.abc import Callable
from typing import Any

from firmware_bridge.messages import MOTORS_OFF
from groundstation.simulation.faults import TIME_TOLERANCE
from groundstation.simulation.radio import Radio
from groundstation.simulation.rig.firmware import Firmware, Sensors
from groundstation.simulation.world import World

SUPERVISOR_PERIOD = 0.01
TRUTH_VERSION = 1


class VirtualCrazyflie:
    """`now` is on the caller's clock. `make_world` is called at each power-on."""

    def __init__(self, make_world: Callable[[], World], protocol: int) -> None:
        self._make_world = make_world
        self._protocol = protocol
        self._worlds: list[World] = []
        self._idled = False
        self.powered = False
        self.switch_on()

    def switch_on(self) -> None:
        """As after a battery change: back at the start, with a full pack and a fresh firmware."""
        if not self.powered:
            self.world = self._make_world()
            self.firmware = Firmware(self.world.airframe, self._protocol)
            self.firmware.tag = self.world.scenario.radio.firmware or self.firmware.tag
            self._radio: Radio[bytes] = Radio(self.world)
            self._uplink: deque[tuple[float, bytes]] = deque()
            self._worlds.append(self.world)
            self._booted: float | None = None  # set by the first `advance`
            self._command = MOTORS_OFF
            self.powered = True

    def switch_off(self) -> None:
        self.powered = False

    def advance(self, now: float) -> list[bytes]:
        """Returns the packets that have come down meanwhile."""
        if self._booted is None:
            self._booted = now
        world, until, packets = self.world, now - self._booted, []
        while world.time < until - TIME_TOLERANCE:
            self._drive_motors()
            world.advance(min(until, world.time + SUPERVISOR_PERIOD))
            if world.faults.active("locked"):
                self.firmware.supervisor.emergency_stop()
            if world.faults.active("crashed"):
                self.firmware.supervisor.crash()
            sensors = Sensors(
                *world.attitude,
                world.voltage,
                world.battery_low,
                world.tumbled,
                *world.read_inertial(),
                world.integrals,
            )
            for packet in self.firmware.update(world.time, sensors):
                self._radio.offer(packet)
            packets += self._exchange()
            self._idled |= world.airframe.brushless and self.firmware.supervisor.is_armed
        return packets if self.powered else []

    def receive(self, packet: bytes) -> list[bytes]:
        """Returns the packets that come down at once."""
        if not self.powered or not self.world.faults.radio_delivers:
            return []
        self._uplink.append((self.world.time + self._radio.command_delay, packet))
        return self._exchange()

    @property
    def state(self) -> str:
        return self.firmware.supervisor.state if self.powered else "off"

    def truth(self, now: float) -> dict[str, Any]:
        truth = self.world.truth
        return {
            "v": TRUTH_VERSION,
            "t": now,
            "position": truth.position,
            "velocity": truth.velocity,
            "quaternion": truth.quaternion,
            "thrust": self._command.thrust,
            "firmware": self.state,
        }

    def summary(self) -> dict[str, Any]:
        """What really happened since the rig started."""
        worlds = self._worlds
        return {
            "firmware": self.state,
            "motors_spun": self._idled or any(world.motors_spun for world in worlds),
            "grounded": self.world.grounded,
            "highest_m": max(world.highest for world in worlds),
            "arena_excursion_m": max(world.arena_excursion for world in worlds),
            "contacts": sum(world.contacts for world in worlds),
            "touchdowns_m_s": [landing.speed for world in worlds for landing in world.touchdowns],
        }

    def _exchange(self) -> list[bytes]:
        while self._uplink and self._uplink[0][0] <= self.world.time:
            if reply := self.firmware.receive(self._uplink.popleft()[1]):
                self._radio.offer(reply)
        return list(self._radio.arrived())

    def _drive_motors(self) -> None:
        command = self.firmware.command if self.powered else MOTORS_OFF
        if command != self._command:
            self._command = command
            self.world.send(command)
