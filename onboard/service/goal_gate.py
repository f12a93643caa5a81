"""Which goals reach the flight. The service judges them itself, so a sender hears at once."""

import time
from collections import deque

import numpy as np

from models.errors import InputError
from onboard.config import Config
from onboard.flight.goal_checks import check_goal
from onboard.flight.route import Router
from onboard.service.flight_runner import FlightRunner
from onboard.service.protocol import FlightRecord, Refusal, SendGoal
from onboard.step.goals import MAX_GOAL_AGE, MAX_GOALS_A_SECOND, Goal


class GoalGate:
    def __init__(self, config: Config, flights: FlightRunner) -> None:
        self._config, self._flights = config, flights
        self._router = Router(config, config.arena.min)
        self._arrivals: deque[float] = deque(maxlen=MAX_GOALS_A_SECOND)
        self._last: SendGoal | None = None  # that was passed on

    def admit(self, request: SendGoal) -> None:
        goal, now = request.goal, time.monotonic()
        last = self._last.goal if self._last and self._last.ticket == request.ticket else None
        if goal == last:
            return
        record = self._live_flight(request.ticket)
        if last and last.finish:
            raise Refusal("conflict", "the live flight was told to finish, and takes no more goals")
        if abs(now - goal.sent) > MAX_GOAL_AGE or (last and goal.sent <= last.sent):
            raise Refusal(
                "expired",
                f"the goal is dropped: it took over {MAX_GOAL_AGE:g} s, or a later one came first",
            )
        if len(self._arrivals) == MAX_GOALS_A_SECOND and now < self._arrivals[0] + 1.0:
            raise Refusal(
                "busy", f"the goal is dropped: over {MAX_GOALS_A_SECOND} came in a second"
            )
        self._arrivals.append(now)
        self._check(goal, record)
        if not self._flights.send_goal(goal):
            raise Refusal("busy", "the goal is dropped: the flight is not reading its goals")
        self._last = request

    def _live_flight(self, ticket: str) -> FlightRecord:
        record = self._flights.find(ticket)
        if record is None or record.ending or not self._flights.busy:
            raise Refusal("conflict", "the live flight is over; fly a mission of kind live first")
        if not record.readings.takes_goals:
            raise Refusal("conflict", f"the flight takes no goals now ({record.readings.phase})")
        return record

    def _check(self, goal: Goal, record: FlightRecord) -> None:
        try:
            check_goal(goal, self._config, self._flights.vehicle)
        except InputError as error:
            raise Refusal("refused", str(error)) from None
        here = record.readings.reference
        if not here or goal.finish:
            return
        if self._router.way(np.array(here), np.array(goal.positions[-1])) is None:
            raise Refusal("refused", "the goal is refused: no way leads between the obstacles")
