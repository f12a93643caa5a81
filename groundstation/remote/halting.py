"""Getting `land` or `stop` to the service, and saying so for as long as it has not arrived."""

from collections.abc import Callable

from groundstation.remote.client import Client, Unreachable, Waiting
from onboard.service import protocol
from onboard.service.protocol import Status

NOTICE_AFTER = 0.1  # a sound network has answered by then
NOTICE_INTERVAL = 2.0


def deliver(
    client: Client,
    request: protocol.Halt,
    say: Callable[[str], None],
    timeout: float | None = None,
    waiting: Waiting = lambda _: None,
) -> Status:
    name = "land" if isinstance(request, protocol.Land) else "stop"
    notice_due = NOTICE_AFTER

    def give_notice(waited: float) -> None:
        nonlocal notice_due
        if waited >= notice_due:
            notice_due = waited + NOTICE_INTERVAL
            say(f"{name}: not delivered yet; still trying")
        waiting(waited)

    try:
        return client.call(request, Status, timeout, give_notice)
    except Unreachable as error:
        raise Unreachable(f"{name} was not delivered, as far as is known: {error}") from error
