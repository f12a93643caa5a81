"""Requests for files. They run in a thread, so that `land` and `stop` never wait for the disk."""

import time
from typing import Any, assert_never

from onboard.service import protocol
from onboard.service.protocol import CHUNK_BYTES
from onboard.service.service import Service

# Poses may come over the same Wi-Fi, so in flight a transfer gets 320 kB/s at most.
CHUNK_BYTES_IN_FLIGHT = 32_000
PAUSE_IN_FLIGHT = 0.1


def transfer(service: Service, request: protocol.Transfer) -> Any:
    match request:
        case protocol.ReadModel():
            return service.models.read(request.model)
        case protocol.ListLogs():
            return service.logs.entries()
        case protocol.ChecksumLog():
            return service.logs.checksum(request.name)
        case protocol.ReadLog() if service.flights.busy:
            time.sleep(PAUSE_IN_FLIGHT)
            return service.logs.read(request.name, request.offset, CHUNK_BYTES_IN_FLIGHT)
        case protocol.ReadLog():
            return service.logs.read(request.name, request.offset, CHUNK_BYTES)
        case protocol.DeleteLog():
            service.logs.delete(request.name, request.sha256)
            return None
    assert_never(request)
