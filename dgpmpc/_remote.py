"""The service on the Pi, from a program."""

from typing import Any, Self

from numpy.typing import ArrayLike

from dgpmpc._checked_connection import UserConnection
from dgpmpc._settings import Config, FilePath, Mission, inner_config, inner_mission, load_config
from firmware_bridge.errors import BridgeError
from onboard.service.protocol import Land, Stop

__all__ = ["Connection", "ServiceError", "connect"]

ServiceError = BridgeError


class Connection:
    """What `connect` gives. Use it from one thread; `land` and `stop` work from any."""

    def __init__(self, config: Config | FilePath) -> None:
        settings = config if isinstance(config, Config) else load_config(config)
        self._link = UserConnection(inner_config(settings))

    def status(self) -> dict[str, Any]:
        """What `dgpmpc status --json` prints."""
        return self._link.status()

    def fly(self, mission: Mission, *, controller: str = "dual") -> dict[str, Any]:
        """Fly it to its end, and return what `dgpmpc fly --json` prints."""
        return self._link.fly(inner_mission(mission), controller)

    def start(self, mission: Mission, *, controller: str = "dual") -> None:
        """Take off, and return when the mission has begun: a live one then takes goals."""
        self._link.start(inner_mission(mission), controller)

    def wait(self) -> dict[str, Any]:
        """Until the flight has ended. Returns what `fly` does."""
        return self._link.wait()

    def goto(self, position: ArrayLike, *, wait: bool = True) -> None:
        """Move the live flight to `position` (3,), round any obstacle."""
        self._link.goto(position, wait)

    def follow(
        self, t: ArrayLike, positions: ArrayLike, velocities: ArrayLike | None = None
    ) -> bool:
        """Pass `positions` (N, 3) at `t` (N,) seconds from now. False if the path was dropped."""
        return self._link.follow(t, positions, velocities)

    def finish(self) -> dict[str, Any]:
        """End the live mission after its last goal, and land. Returns what `fly` does."""
        return self._link.finish()

    def land(self) -> None:
        """Cut the flight short, and begin to land."""
        self._link.halt(Land())

    def stop(self) -> None:
        """Stop the motors now. A vehicle in the air falls."""
        self._link.halt(Stop())

    def close(self) -> None:
        """Hang up. A flight goes on by itself."""
        self._link.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


def connect(config: Config | FilePath) -> Connection:
    """Call the service that the table [service] names, with this desk's paired keys."""
    return Connection(config)
