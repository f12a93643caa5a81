"""The radio's limited rate, and the firmware's queue behind it. `sim` and `rig` share it."""

from collections import deque
from collections.abc import Iterator
from typing import Generic, TypeVar

from groundstation.simulation.faults import TIME_TOLERANCE
from groundstation.simulation.scenario import RadioSettings
from groundstation.simulation.world import World

QUEUE_PACKETS = 200  # the firmware drops those that do not fit
SLACK_PACKETS = 3  # the blocks that fall due together pass at once on a link that has been idle

Packet = TypeVar("Packet")


class Radio(Generic[Packet]):
    """Each exchange carries one packet each way. One that fails is tried again, so none is lost."""

    def __init__(self, world: World) -> None:
        self._world = world
        self._queue: deque[Packet] = deque()
        self._under_way: deque[tuple[float, Packet]] = deque()
        self._credit, self._time = float(SLACK_PACKETS), 0.0

    @property
    def rate(self) -> float:
        world = self._world
        usual, slow = world.scenario.radio.packets_per_s, world.faults.active("slow_radio")
        return min(usual, slow.amount) if slow else usual

    @property
    def command_delay(self) -> float:
        """Beyond that of the usual link. A command waits behind the one that cflib holds."""
        return 2 * max(1 / self.rate - 1 / RadioSettings().packets_per_s, 0.0)

    def offer(self, packet: Packet) -> None:
        if len(self._queue) < QUEUE_PACKETS:
            self._queue.append(packet)

    def arrived(self) -> Iterator[Packet]:
        """What has come down by now."""
        world, now = self._world, self._world.time
        self._credit += self.rate * (now - self._time) * world.faults.radio_answers
        self._time = now
        while self._queue and self._credit >= 1 and world.faults.radio_answers:
            self._credit -= 1
            self._under_way.append((now + world.scenario.radio.latency_s, self._queue.popleft()))
        self._credit = min(self._credit, SLACK_PACKETS)
        while self._under_way and self._under_way[0][0] <= now + TIME_TOLERANCE:
            yield self._under_way.popleft()[1]
