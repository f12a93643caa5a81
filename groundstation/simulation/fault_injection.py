"""Faults of the controller, injected from outside so that the flight code knows nothing of them."""

import math
from typing import Any, cast

import numpy as np

from models.arrays import Array
from models.dual_gp import Moments
from models.gusts import GustModel
from models.vehicle import Vehicle
from onboard.config import Config
from onboard.control.guidance import Reference
from onboard.control.mpc import MakeMpc, Mpc, Result, Situation
from onboard.control.residual import ResidualModel
from onboard.flight.flight import Flight
from onboard.flight.setup import FlightSetup
from onboard.step.records import Rehearsal, StepInput, StepOutput

SPOILT_MEANS: dict[Rehearsal | None, float] = {"gp_nan": math.nan, "gp_absurd": 1e3}


class FaultInjectedFlight(Flight):
    """A flight whose solver or residual model fails in each step whose `rehearsal` says so."""

    def __init__(self, setup: FlightSetup, make_mpc: MakeMpc = Mpc) -> None:
        self.fault: Rehearsal | None = None

        def make_faulty_mpc(
            config: Config, vehicle: Vehicle, residual: ResidualModel, gusts: GustModel
        ) -> Mpc:
            faulty = cast(ResidualModel, _FaultyResidual(residual, self))
            return cast(Mpc, _FaultyMpc(make_mpc(config, vehicle, faulty, gusts), self))

        super().__init__(setup, make_mpc=make_faulty_mpc)

    def step(self, step: StepInput) -> StepOutput:
        self.fault = step.rehearsal
        return super().step(step)


class _Wrapper:
    def __init__(self, sound: Any, flight: FaultInjectedFlight) -> None:
        self._sound, self._flight = sound, flight

    def __getattr__(self, name: str) -> Any:
        return getattr(self._sound, name)


class _FaultyResidual(_Wrapper):
    def moments(self, times: Array, mean: Array, covariance: Array) -> Moments:
        moments: Moments = self._sound.moments(times, mean, covariance)
        spoilt = SPOILT_MEANS.get(self._flight.fault)
        if spoilt is None:
            return moments
        return moments._replace(mean=np.full_like(moments.mean, spoilt))


class _FaultyMpc(_Wrapper):
    def solve(self, now: Situation, reference: Reference) -> Result:
        if self._flight.fault == "solver":
            return Result("iteration_cap", iterations=1)
        return self._sound.solve(now, reference)
