"""What to track in each phase of a flight, and within which limits. It commands nothing."""

import math
from dataclasses import replace

from models.arrays import Vector3
from onboard.config import Config
from onboard.control.guidance import Guidance
from onboard.flight.live_reference import LiveReference
from onboard.flight.route import Router
from onboard.flight.turning import Turning, time_to_turn
from onboard.missions.spec import Live, Mission
from onboard.missions.trajectory import Trajectory
from onboard.step.goals import Goal
from onboard.supervisor.conditions import Findings
from onboard.supervisor.pose_screen import ORIGIN, Motion
from onboard.supervisor.states import AT_WORK, LANDINGS, State

UNPROVEN_TILT = 0.2  # until the nose is known to point about where it should
TILT_RELEASE = 0.65  # rad/s, at which that ceiling then rises


class Itinerary:
    def __init__(
        self, config: Config, mission: Mission, path: Trajectory, start: Vector3, heading: float
    ) -> None:
        self._config, self._mission, self._router = config, mission, Router(config, start)
        self.room = self._router.room
        self.route = self._router.flight(path, time_to_turn(heading, path.heading))
        self.turning = Turning(heading, path.heading, self.route.mission_start)
        self.descending_since = math.inf
        self._live: LiveReference | None = None
        self._tilt_ceiling = UNPROVEN_TILT

    def guidance(self, t: float, state: State, thrust_ceiling: float) -> Guidance:
        near_floor = state not in AT_WORK
        return Guidance(
            self.route, *self.turning.at(t), thrust_ceiling, self._tilt_ceiling, near_floor
        )

    def release_tilt(self, dt: float) -> None:
        self._tilt_ceiling += TILT_RELEASE * dt

    def lift_off(self, t: float) -> None:
        self.route, self.turning.lifted_at = replace(self.route, start=t), t

    def steer(self, t: float, goals: tuple[Goal, ...]) -> Findings:
        """In the phase of the mission. Only a live one heeds `goals`."""
        if self._live is None:
            return {}
        findings = self._live.update(t, goals)
        self.route = self._live.route
        return findings

    def enter(self, state: State, motion: Motion) -> None:
        t = motion.t
        if state is State.MISSION and isinstance(self._mission, Live):
            self._live = LiveReference(self._config, self._mission, t, self.route.position(t))
            self.route = self._live.route
        if state is State.LANDING and self._live:
            self.route = self._router.landing(t, self.route.position(t), ORIGIN)
        if state is State.EARLY_LANDING:
            self.route = self._router.landing(*motion)
            self.turning.stop(t)
        if state in LANDINGS:
            self.descending_since = min(self.descending_since, t)
