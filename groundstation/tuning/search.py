"""The settings under which the linear loop has the least error, with a margin and little noise."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from groundstation.tuning.conditions import SAMPLE_PERIOD, Cameras
from groundstation.tuning.linear_loop import (
    LEVEL,
    VERTICAL,
    LinearLoop,
    LoopStd,
    Mismatch,
    filter_gains,
)
from models.arrays import Array
from models.tuning import EstimatorTuning, GpTuning, MpcTuning, ObserverTuning, Tuning
from models.vehicle import GRAVITY, Vehicle
from onboard.config import Config
from onboard.config.control import EstimatorConfig
from onboard.config.tuned import tuned

# The last: the lags that single NanoBench flights show, against those of six flights together.
MISMATCHES = [Mismatch(), Mismatch(0.03, 1.2), Mismatch(0.03, 0.8), Mismatch(0.01, 1.0, 1.4, 2.0)]
# What a mismatch may multiply them by. Ringing shows in the effort long before the error.
ERROR_GROWTH, EFFORT_GROWTH = 1.7, 2.3
# A degree of noise in the tilt command, or as much acceleration in thrust, is worth this error.
NOISE_PRICE = 0.001 / (GRAVITY * math.radians(1))
MOST_NOISE = GRAVITY * math.radians(2.5)
QUIETER = 0.7  # with poor cameras, this share of the untuned loop's noise is allowed instead
MOST_ERROR_SHARE = 0.9  # of the untuned loop's error, even if noise is dear
STEPS = (0.8, 0.4, 0.2)  # of the search, in logarithms
MOST_MOVES = 4  # of one setting at one step


class Knobs(NamedTuple):
    """What is searched. All else follows from these and the cameras."""

    tilt_weight: float
    level_velocity_weight: float
    thrust_weight: float
    vertical_velocity_weight: float
    bandwidth: float  # of the estimator, rad/s
    tilt_handover: float
    residual_odds: float  # L/(1 − L), for the share L of each sample that is taken in


# The linear loop has no motors to saturate. Stiffer weights than these did saturate them, in the
# disturbances of the fast NanoBench training flights.
LEAST = Knobs(4.5, 0.3, 0.15, 0.3, 6.0, 0.06, 0.06)
FIRST = Knobs(35.0, 2.0, 0.8, 5.0, 18.0, 0.15, 1.0)
MOST = Knobs(400.0, 3.0, 6.0, 12.0, 45.0, 0.15, 50.0)
LEAST_GP_NOISE = 0.04


class LoopVerdict(NamedTuple):
    error: float  # RMS, in three dimensions
    cost: float
    keeps_margin: bool


@dataclass(frozen=True, eq=False)
class Tuner:
    config: Config  # its kept keys hold throughout
    vehicle: Vehicle
    cameras: Cameras
    gusts: Array  # from `gust_variances`
    for_observer: bool

    def best(self) -> Tuning:
        """By a search along each setting in turn, which needs no slopes and keeps the bounds."""
        judge = self._judge()
        point, low, high = np.log(FIRST), np.log(LEAST), np.log(MOST)
        least = judge(self._config(point)).cost
        for step in STEPS:
            for index in range(len(point)):
                for move in (-step, step):
                    for _ in range(MOST_MOVES):
                        trial = np.clip(point + move * np.eye(len(point))[index], low, high)
                        cost = judge(self._config(trial)).cost
                        if not cost < 0.999 * least:
                            break
                        point, least = trial, cost
        return self._tuning(Knobs(*np.exp(point).tolist()))

    def verdict(self, tuning: Tuning | None) -> LoopVerdict:
        return self._judge()(tuned(self.config, tuning))

    def _config(self, point: Array) -> Config:
        return tuned(self.config, self._tuning(Knobs(*np.exp(point).tolist())))

    def _tuning(self, knobs: Knobs) -> Tuning:
        """A filter of bandwidth ω has the jerk noise ω³·σ·√(pose period)."""
        cameras, gp = self.cameras, self.config.gp
        density, share = cameras.position_noise * cameras.period**0.5, _share(knobs.residual_odds)
        level, tilt = _rounded(knobs.level_velocity_weight), _rounded(knobs.tilt_weight)
        mpc = MpcTuning(
            (level, level, _rounded(knobs.vertical_velocity_weight)),
            (tilt, tilt, _rounded(knobs.thrust_weight)),
        )
        noises = (cameras.position_noise, 0.4 * density * knobs.bandwidth**2)
        jerk = density * knobs.bandwidth**3
        position, acceleration, jerk, handover = map(_rounded, (*noises, jerk, knobs.tilt_handover))
        estimator = EstimatorTuning(position, acceleration, jerk, handover)
        if self.for_observer:
            return Tuning(mpc, estimator, observer=ObserverTuning(_rounded(share)))
        # A sample is a difference of two velocities, most of whose error is the cameras' noise.
        settings = EstimatorConfig(position, acceleration, jerk)
        variance = filter_gains(settings, cameras.period, cameras.period)[1]
        noise = _rounded(min(max(math.sqrt(1.5 * variance) / SAMPLE_PERIOD, LEAST_GP_NOISE), 5.0))
        renewed = share * knobs.residual_odds * (noise / max(gp.constant_std, 1e-9)) ** 2
        forgetting = 1 - _rounded(min(renewed, 0.5))
        return Tuning(mpc, estimator, GpTuning(noise, forgetting, gp.local_std, gp.linear_std))

    def _judge(self) -> Callable[[Config], LoopVerdict]:
        """The axes share some settings, so each is remembered by those that it has."""
        known: dict[object, list[LoopStd]] = {}

        def stds(config: Config, axis: int) -> list[LoopStd]:
            mpc, gain = config.mpc, self._residual_gain(config)
            key = (axis, mpc.velocity_weight[axis], mpc.input_weight[axis], config.estimator, gain)
            if key not in known:
                gusts = self.gusts[int(axis == VERTICAL)]
                loop = LinearLoop(config, self.vehicle, self.cameras, axis, gusts, gain)
                known[key] = loop.stds(MISMATCHES)
            return known[key]

        def judge(config: Config) -> LoopVerdict:
            level, vertical = (
                _axis_verdict(stds(config, axis), stds(self.config, axis)[0])
                for axis in (LEVEL, VERTICAL)
            )
            error = math.sqrt(2 * level.error**2 + vertical.error**2)
            # A product, so that the quieter axis is tuned as well as the other.
            cost = (level.cost**2 * vertical.cost) ** (1 / 3)
            return LoopVerdict(error, cost, level.keeps_margin and vertical.keeps_margin)

        return judge

    def _residual_gain(self, config: Config) -> float:
        """A random walk of variance q a sample, in noise of variance r, has L²/(1 − L) = q/r."""
        if self.for_observer:
            return config.observer.gain
        gp = config.gp
        ratio = (1 - gp.forgetting) * (gp.constant_std / gp.noise_std) ** 2
        return math.sqrt(ratio**2 / 4 + ratio) - ratio / 2


def _axis_verdict(stds: list[LoopStd], untuned: LoopStd) -> LoopVerdict:
    """error² + (price·noise)², times a steep penalty for each limit that is passed."""
    (error, noise, effort), *mismatched = stds
    if math.isinf(error):
        return LoopVerdict(error, math.inf, False)
    growth = max(
        max(other.position / (ERROR_GROWTH * error), other.effort / (EFFORT_GROWTH * effort))
        for other in mismatched
    )
    shares = (
        (growth / 0.95) ** 3,  # the margin comes before the other two
        noise / max(MOST_NOISE, QUIETER * untuned.command_noise),
        error / (MOST_ERROR_SHARE * untuned.position),
    )
    excess = min(math.prod(max(share, 1.0) for share in shares), 1e9)
    cost = (error**2 + (NOISE_PRICE * noise) ** 2) * excess**8
    return LoopVerdict(error, cost, growth <= 1)


def _share(odds: float) -> float:
    return odds / (1 + odds)


def _rounded(value: float) -> float:
    return float(f"{value:.3g}")
