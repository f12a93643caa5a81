"""The settings under which the linear loop has the least error, with a margin and little noise."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from groundstation.tuning.conditions import Cameras
from groundstation.tuning.linear_loop import (
    LEVEL,
    VERTICAL,
    LinearLoop,
    LoopStd,
    Mismatch,
    ResidualFilter,
)
from models.arrays import Array
from models.gusts import GustModel
from models.tuning import EstimatorTuning, MpcTuning, ObserverTuning, Tuning
from models.vehicle import GRAVITY, Vehicle
from onboard.config import Config
from onboard.config.tuned import tuned

# The last: the lags that single NanoBench flights show, against those of six flights together.
MISMATCHES = [Mismatch(), Mismatch(0.03, 1.2), Mismatch(0.03, 0.8), Mismatch(0.01, 1.0, 1.4, 2.0)]
STEEP_THRUST = Mismatch(gain=1.5)  # where training has kept the preset's slope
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
# disturbances of the fast NanoBench training flights and in `gusts`.
LEAST = Knobs(4.5, 1.0, 0.15, 0.3, 6.0, 0.06, 0.06)
FIRST = Knobs(35.0, 2.0, 0.8, 5.0, 18.0, 0.15, 1.0)
SOFT = Knobs(100.0, 2.0, 2.0, 5.0, 12.0, 0.15, 0.25)  # where a second search starts
MOST = Knobs(400.0, 3.0, 6.0, 12.0, 45.0, 0.15, 50.0)
WEIGHTS = 4  # the first knobs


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

    def best(self, learned: GustModel | None = None, first: Knobs = FIRST) -> Knobs:
        """By a search along each setting in turn, which needs no slopes and keeps the bounds.

        It is for an observer, or else for the weights that suit the `learned` gusts.
        """
        judge = self._judge(learned)
        point, low, high = np.log(first), np.log(LEAST), np.log(MOST)
        least = judge(self._config(point)).cost
        for step in STEPS:
            for index in range(WEIGHTS if learned else len(point)):
                for move in (-step, step):
                    for _ in range(MOST_MOVES):
                        trial = np.clip(point + move * np.eye(len(point))[index], low, high)
                        cost = judge(self._config(trial)).cost
                        if not cost < 0.999 * least:
                            break
                        point, least = trial, cost
        if first is FIRST and not judge(self._config(point)).keeps_margin:
            return self.best(learned, SOFT)
        return Knobs(*np.exp(point).tolist())

    def verdict(self, tuning: Tuning | None, learned: GustModel | None = None) -> LoopVerdict:
        """Of the dual GP with the `learned` gusts, or else of the observer."""
        return self._judge(learned)(tuned(self.config, tuning))

    def _config(self, point: Array) -> Config:
        return tuned(self.config, self.tuning(Knobs(*np.exp(point).tolist())))

    def tuning(self, knobs: Knobs) -> Tuning:
        """A filter of bandwidth ω has the jerk noise ω³·σ·√(pose period)."""
        cameras = self.cameras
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
        return Tuning(mpc, estimator, observer=ObserverTuning(_rounded(share)))

    def _judge(self, learned: GustModel | None = None) -> Callable[[Config], LoopVerdict]:
        """The axes share some settings, so each is remembered by those that it has."""
        known: dict[object, list[LoopStd]] = {}
        unsure = self.vehicle.thrust_slope == self.config.vehicle.airframe.vehicle().thrust_slope

        def stds(config: Config, axis: int) -> list[LoopStd]:
            mpc, gain = config.mpc, ResidualFilter(config.observer.gain)
            if learned:
                gain = ResidualFilter(
                    *learned.axes[axis].steady_filter()[:2], learned.axes[axis].gust_time
                )
            key = (axis, mpc.velocity_weight[axis], mpc.input_weight[axis], config.estimator, gain)
            if key not in known:
                gusts = self.gusts[int(axis == VERTICAL)]
                loop = LinearLoop(config, self.vehicle, self.cameras, axis, gusts, gain)
                known[key] = loop.stds(MISMATCHES + [STEEP_THRUST] * (axis == VERTICAL and unsure))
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
