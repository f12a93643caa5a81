"""One axis of the closed loop near a hover, as a linear system with the period of the plans.

It is the flight code's quick twin: estimator, residual, LQR, follower and the drag's moment, but
no limits and no map. Each signal is a row of coefficients on the period's first state and its
noise, so one pass through a period gives the whole system.
"""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace
from scipy.linalg import solve_discrete_are

from groundstation.tuning.conditions import GUST_DURATIONS, Cameras
from models.arrays import Array
from models.dynamics import LinearStep
from models.tilt_errors import DragMoment
from models.vehicle import GRAVITY, Vehicle, attitude_frequency
from onboard.config import Config
from onboard.config.control import EstimatorConfig

LONGEST_TICK = 0.0201
SHORTEST_PERIOD = 0.1  # the residual is sampled no more often, whatever the rate of the plans
LEVEL, VERTICAL = 0, 2
STATES = {LEVEL: [0, 3, 6, 9], VERTICAL: [2, 5, 8]}  # of `models.dynamics`
USUAL_THRUST_LAG = 0.07
DOUBLINGS = 10  # so 2¹⁰ periods count


class Mismatch(NamedTuple):
    """How the vehicle differs from its model."""

    delay: float = 0.0
    gain: float = 1.0
    attitude_lag: float = 1.0  # a factor, as is the next
    thrust_lag: float = 1.0  # it adds no more than it would to `USUAL_THRUST_LAG`


class ResidualFilter(NamedTuple):
    """The steady shares of an innovation that go to the part that stays and the one that fades."""

    slow_gain: float
    quick_gain: float = 0.0
    gust_time: float = 1.0


class LoopStd(NamedTuple):
    """Standard deviations; infinite if the loop is unstable."""

    position: float
    command_noise: float  # the part that the cameras' noise causes, as an acceleration
    effort: float  # the command less what the actuator gives, which is what loads the motors


@dataclass(frozen=True, eq=False)
class LinearLoop:
    config: Config
    vehicle: Vehicle
    cameras: Cameras
    axis: int
    gusts: Array  # variances, by `GUST_DURATIONS`
    residual: ResidualFilter

    def stds(self, mismatches: list[Mismatch]) -> list[LoopStd]:
        mpc, axis = self.config.mpc, self.axis
        period = max(1 / mpc.rate_hz, SHORTEST_PERIOD)
        commands = max(round(mpc.command_rate_hz * period), round(mpc.rate_hz * period), 1)
        ticks = commands * math.ceil(period / commands / LONGEST_TICK)
        A, B, _ = _axis_step(self.vehicle, axis, period)
        Q = np.diag([mpc.position_weight[axis], mpc.velocity_weight[axis], 0, 0][: len(A)])
        P = solve_discrete_are(A, B, Q, mpc.input_weight[axis])
        K = (B.T @ P @ A / (mpc.input_weight[axis] + B.T @ P @ B))[0]
        return [self._std(K, period, ticks, commands, mismatch) for mismatch in mismatches]

    def _std(
        self, K: Array, period: float, ticks: int, commands: int, mismatch: Mismatch
    ) -> LoopStd:
        vehicle, cameras, settings, h = (
            self.vehicle,
            self.cameras,
            self.config.estimator,
            period / ticks,
        )
        level, drag = self.axis == LEVEL, vehicle.drag_horizontal
        force, c = (GRAVITY, vehicle.drag_tilt_gain) if level else (1.0, 0.0)
        (A, B, E), plan_step = (
            _axis_step(vehicle, self.axis, h),
            _axis_step(vehicle, self.axis, period),
        )
        slower = replace(
            vehicle,
            attitude_lag=mismatch.attitude_lag * vehicle.attitude_lag,
            thrust_lag=vehicle.thrust_lag
            + (mismatch.thrust_lag - 1) * min(vehicle.thrust_lag, USUAL_THRUST_LAG),
        )
        true_step = _axis_step(slower, self.axis, h)
        age = self.config.mocap.latency_s + max(cameras.period - 0.01, 0.0) / 2
        delay, true_delay = ((age + vehicle.delay + more) / h for more in (0.0, mismatch.delay))
        blur = level * cameras.blur / math.sqrt(2)  # two axes share it
        position_noise = math.hypot(cameras.position_noise, blur)
        settings = replace(settings, position_noise=math.hypot(settings.position_noise, blur))
        gain_p, gain_v, gain_d = filter_gains(settings, cameras.period, h)[0]
        smoothing, handover = (
            1 - (lag / (lag + cameras.period)) ** (h / cameras.period)
            for lag in (settings.tilt_smoothing, settings.tilt_handover)
        )
        averaged = math.sqrt(cameras.period / h)
        kept = np.exp(-h / GUST_DURATIONS)[:, None]
        renewed = np.sqrt(self.gusts[:, None] * (1 - kept**2))

        sizes = [len(A), len(A), len(kept), int(true_delay) + 2, 12]
        size, noises = sum(sizes), len(kept) + 2
        signals = np.eye(size + ticks * noises)
        x, estimate, gusts, sent, rest = np.split(signals[:size], np.cumsum(sizes[:-1]))
        noise = signals[size:].reshape(noises, ticks, -1)
        d, kick, excess, slow, staying, fading = rest[:6]
        moments = [DragMoment(*rest[row : row + 2]) for row in (6, 8, 10)]
        true_moment, estimated_moment, foreseen_moment = moments
        history, gained, positions, inputs, efforts = list(sent), 0.0, [], [], []

        def acting(ticks_ago: float) -> Array:
            whole, part = int(ticks_ago), ticks_ago % 1
            return (1 - part) * history[whole] + part * history[whole + 1]

        rate, omega = 1 / self.residual.gust_time, attitude_frequency(vehicle)
        # The input and the state that hold the vehicle against a residual of 1 that fades.
        lagged = 1 - rate * (vehicle.attitude_lag if level else vehicle.thrust_lag)
        against_fading = lagged + level * ((rate / omega) ** 2 - rate * K[-1]) + K[2]

        def gust(share: float) -> Array:
            """What is left of it when a command acts that is sent after this share of a period."""
            return fading * math.exp(-rate * ((share + 0.5) * period + delay * h))

        def predicted(residual: Array) -> Array:
            """The estimate, moved on to when a command that is sent now will act."""
            state = estimate.copy()
            state[2] += level * (excess - slow)
            moment = c * estimated_moment.mean(h, d - drag * state[1]) if c else 0.0
            for ago in range(int(delay), -1, -1):
                moved = A @ state + B * (history[ago] + moment) + E * residual
                state = state + (delay % 1 if ago == int(delay) else 1.0) * (moved - state)
            return state

        def planned(state: Array, share: float) -> Array:
            """The LQR's input, about the one that holds the vehicle against the residual."""
            return -K @ state - ((1 + K[2]) * staying + against_fading * gust(share)) / force

        for tick in range(ticks):
            if tick % (ticks // commands) == 0:
                s, hold = tick / ticks, 1 / commands
                residual = staying + gust(s)
                state = predicted(residual)
                if tick == 0:
                    first, u = state, planned(state, 0.0)
                    last = (
                        plan_step[0] @ first
                        + plan_step[1] * u
                        + plan_step[2] * (staying + gust(0.5))
                    )
                    rise = planned(last, 1.0) - u
                command = u + (s + hold / 2 - 0.5) * rise
                command = command - K @ (state - _between(first, last, s, period))
                if c:
                    speed = first[1] + (s + hold / 2) * (last[1] - first[1])
                    command = command - c * foreseen_moment.advance(
                        hold * period, residual - drag * speed
                    )
            history.insert(0, command)
            inputs.append(force * command)
            efforts.append(force * (command - x[2]))

            wind, asked, believed = (
                gusts.sum(axis=0),
                mismatch.gain * acting(true_delay),
                acting(delay),
            )
            if c:
                asked = asked + c * true_moment.advance(h, wind - drag * x[1])
                believed = believed + c * estimated_moment.advance(h, d + kick - drag * estimate[1])
            x = true_step[0] @ x + true_step[1] * asked + true_step[2] * wind
            gusts = kept * gusts + renewed * noise[2:, tick]
            estimate = A @ estimate + B * believed + E * (d + level * GRAVITY * (excess - slow))
            innovation = x[0] + averaged * position_noise * noise[0, tick] - estimate[0]
            estimate[0] += gain_p * innovation
            estimate[1] += gain_v * innovation
            kick = gain_v * innovation / h
            gained, d = gained + (d + kick) / ticks, d + gain_d * innovation
            if level:
                seen = x[2] + averaged * cameras.tilt_noise * noise[1, tick] - estimate[2]
                excess, slow = excess + smoothing * (seen - excess), slow + handover * (seen - slow)
            positions.append(x[0])
        fading = fading * math.exp(-rate * period)
        surprise = gained - staying - fading
        staying = staying + self.residual.slow_gain * surprise
        fading = fading + self.residual.quick_gain * surprise
        integrals = [row for each in moments for row in (each.rate_integral, each.angle_integral)]
        filters = [d, kick, excess, slow, staying, fading]
        following = np.vstack([x, estimate, gusts, history[: len(sent)], filters, integrals])
        return _stationary(following, np.array([positions, inputs, efforts]), 2 * ticks)


def _stationary(following: Array, outputs: Array, camera_noises: int) -> LoopStd:
    """Σ = FΣFᵀ + GGᵀ by doubling, for all noise and for the cameras' alone."""
    size = len(following)
    F, G = following[:, :size], following[:, size:]
    covariances = np.stack([G @ G.T, G[:, :camera_noises] @ G[:, :camera_noises].T])
    for _ in range(DOUBLINGS):
        covariances += F @ covariances @ F.T
        F = F @ F
        if not abs(F).max() < 1e9:
            return LoopStd(math.inf, math.inf, math.inf)

    def std(rows: Array, covariance: Array, noises: int) -> float:
        state, direct = rows[:, :size], rows[:, size : size + noises]
        return math.sqrt(abs((state @ covariance * state).sum() + (direct**2).sum()) / len(rows))

    position, command, effort = outputs
    return LoopStd(
        std(position, covariances[0], G.shape[1]),
        std(command, covariances[1], camera_noises),
        std(effort, covariances[0], G.shape[1]),
    )


def _between(first: Array, last: Array, s: float, period: float) -> Array:
    """As `Plan.state_at`."""
    state, mean, bend = first + s * (last - first), (last[0] - first[0]) / period, s * (1 - s)
    state[0] += period * bend * ((1 - s) * (first[1] - mean) - s * (last[1] - mean))
    state[1] -= 3 * bend * (first[1] + last[1] - 2 * mean)
    return state


@lru_cache(maxsize=32)
def _axis_step(vehicle: Vehicle, axis: int, duration: float) -> tuple[Array, Array, Array]:
    step, rows = LinearStep.of(vehicle, duration), STATES[axis]
    return step.A[np.ix_(rows, rows)], step.B[rows, axis, None], step.E[rows, axis, None]


@lru_cache(maxsize=64)
def filter_gains(settings: EstimatorConfig, pose_period: float, tick: float) -> tuple[Array, float]:
    """The estimator's steady gains if it took one tick's poses at once, and the variance of v."""
    F = np.array([[1, tick, tick**2 / 2], [0, 1, tick], [0, 0, 1]])
    noise = settings.position_noise**2 * pose_period / tick
    Q = tick * np.diag([0, settings.acceleration_noise**2, settings.jerk_noise**2]) / noise
    P = solve_discrete_are(F.T, np.eye(3, 1), Q, 1.0)
    gains = P[0] / (P[0, 0] + 1)
    return gains, noise * float(P[1, 1] - gains[1] * P[0, 1])
