"""Ctrl-C in a blocking call lands, though `timeout` or pixi deliver it twice."""

import signal
from types import SimpleNamespace

import pytest

from dgpmpc import _checked_connection
from onboard.config import Config
from onboard.service.protocol import Land


def press(*_, **__):
    signal.raise_signal(signal.SIGINT)


@pytest.mark.parametrize(
    "call",
    [
        lambda link: link.goto([0, 0, 1], wait=True),
        lambda link: link.follow([0.1], [[0, 0, 1]], None),
        lambda link: link.finish(),
        lambda link: link.wait(),
    ],
)
def test_one_press_that_arrives_twice_still_lands(monkeypatch, call):
    flying, sent = SimpleNamespace(ticket="t", send=press), []
    client = SimpleNamespace(status=lambda: SimpleNamespace(flight=flying), call=press)
    monkeypatch.setattr(_checked_connection, "Client", lambda _: client)
    monkeypatch.setattr(_checked_connection, "Steering", lambda _: flying)
    link = _checked_connection.UserConnection(Config())
    link.halt = lambda request: (press(), sent.append(request))
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            call(link)
    finally:
        after = signal.signal(signal.SIGINT, before)
    assert sent == [Land()] and after is signal.default_int_handler
