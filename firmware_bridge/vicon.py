"""Relaying a motion-capture system's frames as pose messages.

The `motioncapture` library retries for ever, and its connect holds the interpreter's lock, so no
thread could time it out. It therefore runs in a child process, which is killed when it is late.
"""

import faulthandler
import math
import multiprocessing
import os
import re
import signal
import threading
import time
from collections.abc import Generator, Mapping
from contextlib import closing, suppress
from dataclasses import dataclass, field, replace
from multiprocessing.connection import Connection
from typing import Any

import motioncapture

from firmware_bridge.addresses import resolve
from firmware_bridge.errors import BridgeError, BridgeInputError
from firmware_bridge.pose_message import Bodies
from firmware_bridge.poses import PosePublisher

SILENCE_DEADLINE = 1.0
RETRY_PAUSE = 0.2
POLL_PERIOD = 0.1
ORPHAN_GRACE = 5.0
SYSTEMS = ("vicon", "optitrack", "qualisys", "vrpn")  # those of the library's wheels
# Its VRPN client makes frames by its own clock, server or not. Only one with a body is real.
SELF_CLOCKED = ("vrpn",)
# VRPN takes DEVICE@tcp://HOST:PORT, and Vicon a list such as HOST:PORT;HOST:PORT.
HOST_IN_ADDRESS = re.compile(r"(?:^|(?<=[@;/]))[\w.-]+(?=$|;|:\d)")


@dataclass(frozen=True)
class MocapSource:
    system: str  # the library's name for it
    host: str
    options: Mapping[str, str]  # passed on to the library
    connect_deadline: float  # until the first frame


@dataclass
class RelayStatus:
    """Written by the relay, and safe to read from another thread."""

    connected: bool = False
    frames: int = 0
    reconnections: int = 0
    visible: tuple[str, ...] = ()
    frames_of_body: dict[str, int] = field(default_factory=dict)


class _Lost(Exception):
    pass


def relay(
    source: MocapSource, publisher: PosePublisher, status: RelayStatus, stop: threading.Event
) -> None:
    """Publish until `stop`. Failing to connect is an error only the first time."""
    while not stop.is_set():
        try:
            with closing(_frames(_resolved(source), stop)) as frames:
                for t, bodies in frames:
                    publisher.publish(t, bodies)
                    status.reconnections += bool(status.frames and not status.connected)
                    status.connected, status.visible = True, tuple(bodies)
                    for name in bodies:
                        status.frames_of_body[name] = status.frames_of_body.get(name, 0) + 1
                    status.frames += 1
        except _Lost as error:
            if not status.frames:
                raise BridgeError(
                    f"no frames from {source.system} at {source.host!r} ({error}); check the "
                    "address and the firewall, and that the tracker is live and streaming"
                ) from None
            status.connected, status.visible = False, ()
            stop.wait(RETRY_PAUSE)


def _resolved(source: MocapSource) -> MocapSource:
    """The library's OptiTrack client takes only numbers, and none says that a name is unknown."""
    if source.system not in SYSTEMS:
        return source
    return replace(source, host=HOST_IN_ADDRESS.sub(lambda name: resolve(name[0]), source.host))


def _frames(
    source: MocapSource, stop: threading.Event
) -> Generator[tuple[float, Bodies], None, None]:
    """The frames of one connection, each with the time that it arrived."""
    context = multiprocessing.get_context("spawn")
    receiver, sender = context.Pipe(duplex=False)
    child = context.Process(target=_capture, args=(source, sender), daemon=True)
    child.start()
    sender.close()
    patience, heard = source.connect_deadline, time.monotonic()
    try:
        while not stop.is_set():
            if not receiver.poll(POLL_PERIOD):
                if time.monotonic() - heard > patience:
                    raise _Lost(f"silent for {patience:g} s")
                continue
            message = receiver.recv()
            if isinstance(message, str):
                if message.startswith("Unknown motion capture type"):
                    raise BridgeInputError(
                        f"motioncapture knows no system {source.system!r}; give --system "
                        f"{', '.join(SYSTEMS[:-1])} or {SYSTEMS[-1]}"
                    )
                raise _Lost(message)
            yield message
            patience, heard = SILENCE_DEADLINE, time.monotonic()
    except (EOFError, BrokenPipeError):
        raise _Lost("the library ended") from None
    finally:
        child.kill()
        child.join()
        receiver.close()


def _capture(source: MocapSource, pipe: Connection) -> None:
    """The child: sends frames, or the text of the library's error."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    os.dup2(2, 1)  # the library prints, and standard output may be JSON
    # faulthandler's timer needs no interpreter lock: it ends a child whose parent was killed.
    faulthandler.dump_traceback_later(source.connect_deadline + ORPHAN_GRACE, exit=True)
    rearm = 0.0
    with suppress(BrokenPipeError):
        try:
            system = motioncapture.connect(
                source.system, {"hostname": source.host, **source.options}
            )
            while True:
                system.waitForNextFrame()
                t = time.perf_counter()  # on Windows, `monotonic` has steps of 16 ms
                bodies = system.rigidBodies
                if not bodies and source.system in SELF_CLOCKED:
                    continue
                pipe.send((t, _visible(bodies)))
                if t > rearm:
                    faulthandler.dump_traceback_later(SILENCE_DEADLINE + ORPHAN_GRACE, exit=True)
                    rearm = t + SILENCE_DEADLINE
        except (RuntimeError, ValueError, IndexError) as error:  # as C++ errors arrive
            pipe.send(str(error))


def _visible(rigid_bodies: Mapping[str, Any]) -> Bodies:
    """Vicon leaves an occluded body out; a body with NaN or a zero rotation is as good as that."""
    bodies = {}
    for name, body in rigid_bodies.items():
        position, rotation = body.position.tolist(), body.rotation
        quaternion = [rotation.x, rotation.y, rotation.z, rotation.w]
        if all(map(math.isfinite, position + quaternion)) and any(quaternion):
            bodies[name] = (position, quaternion)
    return bodies
