import signal

import pytest

from onboard.guard import presses
from onboard.guard.requests import Requests


@pytest.mark.parametrize(
    ("times", "request_"),
    [([5.0], "land"), ([5.0, 5.001, 5.24], "land"), ([5.0, 5.26], "stop"), ([5, 5.2, 5.4], "stop")],
)
def test_a_signal_that_is_passed_on_is_one_press(monkeypatch, times, request_):
    requests = Requests()
    for now in times:
        with monkeypatch.context() as patch:
            patch.setattr(presses.time, "monotonic", lambda now=now: now)
            requests.hear(signal.SIGINT)
    assert requests.pending == request_
