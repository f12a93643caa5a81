"""A bad network on loopback: a TCP proxy that delays and stalls, and a stand-in resolver."""

import queue
import socket
import threading
import time
import uuid
from contextlib import suppress


class DelayingProxy:
    """Each way takes half of `round_trip`, and connecting takes a whole one, as it does in TCP."""

    def __init__(self, port, round_trip=0.0):
        self.round_trip = round_trip
        self._target = ("127.0.0.1", port)
        self._stalled_until = 0.0
        self._listener = socket.create_server(("127.0.0.1", 0))
        self._sockets, self._held = [], set()
        self.port = self._listener.getsockname()[1]
        threading.Thread(target=self._accept, daemon=True).start()

    def stall(self, seconds):
        self._stalled_until = time.monotonic() + seconds

    def hold_open_connections(self):
        """They fall silent without a hang-up, while new ones work."""
        self._held = set(self._sockets)

    def release(self):
        self._held = set()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._stalled_until, self._held = 0.0, set()
        for end in (self._listener, *self._sockets):
            with suppress(OSError):
                end.shutdown(socket.SHUT_RDWR)
            end.close()

    def _accept(self):
        with suppress(OSError):
            while True:
                near = self._listener.accept()[0]
                far = socket.create_connection(self._target)
                self._sockets += [near, far]
                connected = time.monotonic() + self.round_trip
                for source, sink in ((near, far), (far, near)):
                    line = queue.SimpleQueue()
                    for job, end in ((self._read, source), (self._write, sink)):
                        threading.Thread(
                            target=job, args=(end, line, connected), daemon=True
                        ).start()

    def _read(self, source, line, connected):
        with suppress(OSError):
            while data := source.recv(65536):
                line.put((max(time.monotonic(), connected) + self.round_trip / 2, data))
        line.put((time.monotonic() + self.round_trip / 2, b""))

    def _write(self, sink, line, _connected):
        with suppress(OSError):
            while True:
                due, data = line.get()
                while time.monotonic() < max(due, self._stalled_until) or sink in self._held:
                    time.sleep(0.005)
                if not data:
                    return sink.shutdown(socket.SHUT_WR)
                sink.sendall(data)


class StandInResolver:
    """Takes the place of `socket.getaddrinfo`, so that no test asks a real name server."""

    def __init__(self, monkeypatch):
        self.name = f"{uuid.uuid4().hex}.invalid"  # its own, since answers are remembered
        self.addresses = ["127.0.0.1"]
        self.answering = threading.Event()
        self.answering.set()
        self.questions = 0
        monkeypatch.setattr(socket, "getaddrinfo", self._answer)

    def _answer(self, name, port, *_, **__):
        addresses = [name] if name == "127.0.0.1" else []
        if name == self.name:
            self.questions += 1
            self.answering.wait(60)
            addresses = self.addresses
        if not addresses:
            raise socket.gaierror(socket.EAI_NONAME, "Name or service not known")
        return [(socket.AF_INET, socket.SOCK_STREAM, 6, "", (ip, port or 0)) for ip in addresses]
