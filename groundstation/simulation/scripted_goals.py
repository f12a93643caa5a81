"""Steers a live mission through a scenario's goals, as an operator would."""

import math
from collections.abc import Sequence

from groundstation.simulation.scenario import ScriptedGoal
from onboard.step.goals import Goal
from onboard.step.records import StepOutput

ARRIVED_WITHIN, ARRIVAL_TIME = 0.1, 25.0


class GoalScript:
    """The next goal is sent on arrival, or when time is up. After the last, the mission ends."""

    def __init__(self, goals: Sequence[ScriptedGoal]) -> None:
        self.missed = 0  # goals that were refused, or waited for in vain
        self._waiting = list(goals)
        self._goal: ScriptedGoal | None = None
        self._due = -math.inf

    def __call__(self, t: float, last: StepOutput) -> tuple[Goal, ...]:
        goal, position = self._goal, last.position
        arrived = bool(goal and position and math.dist(position, goal.position) < ARRIVED_WITHIN)
        refused = any(event.name == "goal_refused" for event in last.events)
        if t < self._due and not (arrived or refused):
            return ()
        self.missed += refused or bool(goal and goal.leave_after_s is None and not arrived)
        if not self._waiting:
            self._goal, self._due = None, math.inf
            return (Goal(t, finish=True),)
        self._goal = goal = self._waiting.pop(0)
        self._due = t + (ARRIVAL_TIME if goal.leave_after_s is None else goal.leave_after_s)
        return (Goal(t, (goal.position,)),)
