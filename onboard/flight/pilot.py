"""Gets a command out of the controller every step, by the MPC or by its fallbacks."""

import math

from firmware_bridge.messages import Command
from onboard.control.controller import Controller
from onboard.control.guidance import Guidance
from onboard.step.records import StepInput
from onboard.supervisor.conditions import Condition, Findings

LAST_PLAN_TIME = 0.35  # an older plan knows too little of the wind


class Pilot:
    """The MPC; failing that its last plan; after that a fixed feedback law."""

    def __init__(self, controller: Controller) -> None:
        self._controller = controller
        self.on_fallback = False
        self._planned_at = -math.inf

    @property
    def has_no_plan(self) -> bool:
        return self.on_fallback and self._planned_at == -math.inf

    def forget_plan(self) -> None:
        """The route has changed, so the last plan leads the wrong way."""
        self._planned_at = -math.inf

    def command(self, step: StepInput, guidance: Guidance, findings: Findings) -> Command:
        controller, t = self._controller, step.t
        command = None
        if step.missed_deadline:
            # Skipping the QP lets the loop catch up.
            findings[Condition.MISSED_DEADLINE] = "the last step overran its period"
        else:
            command = controller.plan(t, guidance, step.hold)
            if command is None or not _is_finite(command):
                command = None
                self._report_failure(findings)
        self.on_fallback = command is None
        if command is not None:
            self._planned_at = t
            return command
        if command := self.follow(step, guidance):
            return command
        controller.reset_short_term()
        self.forget_plan()
        command = controller.feedback(t, guidance)
        if not _is_finite(command):
            raise FloatingPointError("the state estimate is not finite")  # the guard takes over
        return command

    def follow(self, step: StepInput, guidance: Guidance) -> Command | None:
        """Along the last plan, if that is young and still leads the right way."""
        if step.t - self._planned_at >= LAST_PLAN_TIME:
            return None
        command = self._controller.follow(step.t, guidance, step.hold)
        return command if command and _is_finite(command) else None

    def _report_failure(self, findings: Findings) -> None:
        status = self._controller.diagnostics.status
        if status == "bad_prediction":
            self._controller.reset_short_term()
            findings[Condition.BAD_PREDICTION] = "the GP's prediction is not finite, or absurd"
        elif status == "iteration_cap":
            findings[Condition.SOLVER_FAILED] = "the QP reached its iteration cap"
        else:
            findings[Condition.SOLVER_FAILED] = "the QP has no solution"


def _is_finite(command: Command) -> bool:
    return math.isfinite(command.roll + command.pitch + command.yaw_rate + command.thrust)
