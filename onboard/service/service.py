"""What the service does with each request that must not wait."""

import logging
import secrets
import shutil
import time
from pathlib import Path
from typing import Any, assert_never

from onboard.config import Config
from onboard.guard.messages import LAND, STOP
from onboard.service import protocol
from onboard.service.first_config import without_later_defaults
from onboard.service.flight_runner import FlightRunner
from onboard.service.goal_gate import GoalGate
from onboard.service.log_store import LogStore
from onboard.service.model_store import ModelStore
from onboard.service.pose_watch import PoseWatch
from onboard.service.protocol import TICKET_LIFETIME, FlightRecord, Refusal, State, Status

MAX_TICKETS = 64

logger = logging.getLogger(__name__)


class Service:
    """Flights and models change in one thread, so a model can change only on the ground."""

    def __init__(self, config: Config) -> None:
        self._config = config
        self._data_dir = Path(config.service.data_dir)
        self._tickets: dict[str, float] = {}  # and when each expires. A restart voids them all
        self._poses = PoseWatch(config.mocap)
        self._poses.update()
        self.shutting_down = False
        self.logs = LogStore(self._data_dir)
        self.models = ModelStore(self._data_dir, config.vehicle.preset)
        self.flights = FlightRunner(config, self.logs)
        self._goals = GoalGate(config, self.flights)

    @property
    def state(self) -> State:
        if not self.flights.busy:
            return "idle"
        return "preflight" if self.flights.in_preflight else "flying"

    def update(self) -> None:
        self.flights.update()
        if self.flights.busy:
            self._poses.pause()
        else:
            self._poses.update()

    def handle(self, request: protocol.Control) -> Any:
        match request:
            case protocol.GetStatus():
                return self._status()
            case protocol.GetConfig():
                return self._config if request.whole else without_later_defaults(self._config)
            case protocol.GetTicket():
                return self._issue_ticket()
            case protocol.Fly():
                return self.flights.find(request.ticket) or self._fly(request)
            case protocol.GetFlight():
                if record := self.flights.find(request.ticket):
                    return record
                raise Refusal("not_found", "the service has no record of that flight")
            case protocol.Land() | protocol.Stop():
                self._tickets.clear()  # a `fly` that is still on its way must not take off
                self.flights.tell(LAND if isinstance(request, protocol.Land) else STOP)
                return self._status()
            case protocol.GetClock():
                return time.monotonic()
            case protocol.SendGoal():
                self._goals.admit(request)
                return time.monotonic()
            case protocol.ListModels():
                return self.models.index
            case protocol.Promote() | protocol.Activate():
                return self._change_model(request)
        assert_never(request)

    def close(self) -> None:
        self._poses.pause()
        self.flights.close()

    def _status(self) -> Status:
        flight = self.flights.records[-1] if self.flights.records else None
        age, problem = self._poses.age(), self._poses.problem()
        if self.flights.busy:
            age, problem = flight.readings.pose_age_s if flight else None, None
        free = shutil.disk_usage(self._data_dir).free
        return Status(self.state, self.models.index.active, age, problem, free, flight)

    def _issue_ticket(self) -> str:
        self._require_ready()
        if len(self._tickets) >= MAX_TICKETS:
            del self._tickets[next(iter(self._tickets))]
        ticket = secrets.token_hex(16)
        self._tickets[ticket] = time.monotonic() + TICKET_LIFETIME
        return ticket

    def _fly(self, request: protocol.Fly) -> FlightRecord:
        self._require_ready()
        if time.monotonic() >= self._tickets.get(request.ticket, 0.0):
            raise Refusal(
                "expired",
                f"nothing was flown: the request took over {TICKET_LIFETIME:g} s, or a land, a "
                "stop, another flight or a restart came first; ask again",
            )
        self._tickets.clear()
        model = self.models.index.active
        return self.flights.start(request, model, self.models.path(model) if model else None)

    def _change_model(self, request: protocol.Promote | protocol.Activate) -> protocol.ModelList:
        if self.flights.busy:
            raise Refusal("busy", "models change only on the ground; wait for the landing")
        if isinstance(request, protocol.Promote):
            index = self.models.promote(request.file, request.replaces)
        else:
            index = self.models.activate(request.model)
        logger.info("the active model is %s", index.active or "none")
        return index

    def _require_ready(self) -> None:
        if self.shutting_down:
            raise Refusal("busy", "the service is shutting down; start it again")
        if self.flights.busy:
            raise Refusal("busy", "a flight is in progress; wait for it, or run dgpmpc land")
