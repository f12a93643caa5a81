"""What passes between the service and the process of one flight, besides goals."""

from msgspec import Raw, Struct

from models.vehicle import Vehicle
from onboard.config import Config
from onboard.config.control import ControllerKind
from onboard.service.protocol import Ending, Readings
from onboard.step.records import Event

MAX_REPORT_BYTES = 65_536


class FlightOrder(Struct, frozen=True):
    config: Config
    mission: Raw
    controller: ControllerKind
    model_path: bytes | None
    log_path: bytes


class Report(Struct, frozen=True, omit_defaults=True):
    readings: Readings | None = None
    events: tuple[Event, ...] = ()
    ending: Ending | None = None
    vehicle: Vehicle | None = None  # that goals are to be judged by
