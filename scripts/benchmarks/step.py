"""The controller's step beside its peers, and the tail of its time."""

from collections.abc import Iterator, Sequence
from functools import partial
from itertools import islice

import numpy as np

from groundstation.training.train import train
from models.arrays import Array
from models.dynamics import LinearStep
from models.gp_inputs import InputName
from models.model import Model
from models.vehicle import GRAVITY
from onboard.bench.timing import TimedStep, timed_flight, timing_path
from onboard.config import Config
from onboard.config.control import ArenaConfig, MpcConfig
from onboard.config.obstacles import BoxConfig, CylinderConfig, ObstacleList
from onboard.control.tracking import Tracking
from onboard.flight.flight import Flight
from onboard.flight.setup import FlightSetup
from onboard.host.scheduling import no_garbage_collection
from onboard.missions.spec import FigureEight
from onboard.missions.trajectory import Trajectory
from scripts.benchmarks.common import Bench, Row, fly_in_fans, ms, timed

NINE_INPUTS: tuple[InputName, ...] = ("position", "velocity", "attitude", "thrust")
SIZES = ((5, 20), (12, 50))  # horizon and pseudo inputs
# One real-time iteration is not the optimum, but two peers further apart solve different problems.
PEERS_AGREE_WITHIN = (0.02, 0.02, 0.2)


def step(bench: Bench) -> Iterator[Row]:
    count = bench.size(300, 60)
    for horizon, inducing in SIZES:
        config = Config(mpc=MpcConfig(horizon=horizon))
        model = train(
            [bench.exploration], inducing=inducing, inputs=NINE_INPUTS, with_tuning=False
        ).model
        path = timing_path(config.arena, count / config.mpc.rate_hz, at_wall=False)
        steps = list(islice(timed_flight(config, model, "dual", path), count))
        ours = float(np.median([step.seconds for step in steps]))
        problem = peer_problem(config, model, path, steps)
        ipopt = bench.peer("peer_ipopt", None, problem)
        what, ratio = f"step, horizon {horizon}, {inducing} pseudo inputs", ipopt["seconds"] / ours
        beside = f"IPOPT {ms(ipopt['seconds'])}: {ratio:.1f}× ours"
        yield Row(what, ms(ours), beside)
        acados = _acados_seconds(bench, problem, ipopt["inputs"])
        plan, follow, a_second = _flight_steps(FlightSetup(config, FigureEight(), model))
        rate_hz = config.mpc.command_rate_hz
        for what, seconds, solves in (
            ("the same", ours, 1),
            ("the same with pose screening and supervisor, in `fans`", plan, 1),
            ("a follow step, from its poses to the command", follow, 1),
            (f"a second of flight, with commands at {rate_hz:g} Hz", a_second, rate_hz),
        ):
            beside = "acados not run: give --acados"
            if acados is not None:
                beside = f"acados {ms(solves * acados)}: {solves * acados / seconds:.2f}× ours"
            yield Row(what, ms(seconds), beside)


def _acados_seconds(bench: Bench, problem: dict[str, Array], optimum: Array) -> float | None:
    if bench.acados is None:
        return None
    acados = bench.peer("peer_acados", bench.acados, problem)
    gap = np.median(abs(np.subtract(acados["inputs"], optimum)), axis=0)
    if (gap > PEERS_AGREE_WITHIN).any():
        raise RuntimeError(f"the peers' inputs differ by {gap}")
    return float(acados["seconds"])


def tail(bench: Bench) -> Iterator[Row]:
    config, count = Config(), bench.size(5000, 500)
    for at_wall, where in ((False, "clear of the limits"), (True, "with limits active")):
        path = timing_path(config.arena, count / config.mpc.rate_hz, at_wall)
        flight = timed_flight(config, bench.model, "dual", path)
        with no_garbage_collection():  # as in flight
            steps = list(islice(flight, count))
        median, slowest = np.percentile([step.seconds for step in steps], [50, 99.9])
        unsolved = sum(step.diagnostics.status != "solved" for step in steps)
        yield Row(
            f"99.9th percentile of {count} steps, {where}",
            f"{ms(slowest)}, {unsolved} unsolved",
            f"{slowest / median:.1f}× the median of {ms(median)}",
        )


def obstacles(bench: Bench) -> Iterator[Row]:
    """The two flights take turns, so that the machine's load meets both alike."""
    count, empty = bench.size(1000, 200), Config()
    # Round the circle of 0.8 m; and one that stands where the wall does, for the circle through it.
    ring = [(1.3 * np.cos(angle).item(), 1.3 * np.sin(angle).item()) for angle in range(2, 6)]
    cylinders = [CylinderConfig(center, 0.15, 1.5) for center in (*ring, (0.0, 0.0))]
    boxes = [BoxConfig((-1.9, y, 0.0), (-1.5, y + 0.4, 1.2)) for y in (-1.9, 1.5)]
    eight: ObstacleList = (*cylinders, *boxes, BoxConfig((2.07, -2.0), (2.3, 2.0)))
    furnished = Config(arena=ArenaConfig(max=(2.1, 2.0, 2.0), obstacles=eight))
    for pressed, where in ((False, "clear of them"), (True, "pressed against one")):
        path = timing_path(empty.arena, count / empty.mpc.rate_hz, pressed)
        flights = [timed_flight(config, bench.model, "dual", path) for config in (furnished, empty)]
        with no_garbage_collection():
            pairs = list(islice(zip(*flights, strict=True), count))
        ours, without = np.mean([[step.seconds for step in pair] for pair in pairs], axis=0)
        beside = f"{ours / without:.2f}× the step with none" + ", at a wall" * pressed
        yield Row(f"mean planning step with eight obstacles, {where}", ms(ours), beside)


def peer_problem(
    config: Config, model: Model, path: Trajectory, steps: Sequence[TimedStep]
) -> dict[str, Array]:
    """Our model, weights and limits, with the states and references of our own flight."""
    period, horizon, gp = 1 / config.mpc.rate_hz, config.mpc.horizon, model.gp
    whole, half = (LinearStep.of(model.vehicle, duration) for duration in (period, period / 2))
    tracking = Tracking(config.mpc, model.vehicle, whole)
    references = []
    for step in steps:
        rows = path.sample(step.t + period * np.arange(horizon + 1))
        actuators = tracking.actuators(rows, np.zeros(3))
        references.append(np.hstack([rows[:, :6], actuators, np.zeros((len(rows), 2)), actuators]))
    limits, tilt = config.limits, np.sin(config.limits.tilt_rad)
    return {
        "step": np.column_stack([whole.A, whole.B, whole.fall]),
        "half_step": np.column_stack([half.A, half.B, half.fall]),
        "push": whole.E,
        "gravity": np.array(GRAVITY),
        "lengthscales": gp.lengthscales,
        "scaled_inducing": gp.inducing / gp.lengthscales,
        "weights": gp.weight_mean @ gp.whiten,
        "offset": gp.offset,
        "stage_weight": np.array([*tracking.motion_weight, *[0] * 5, *tracking.input_weight]),
        "terminal_weight": tracking.terminal_weight,
        "input_range": np.array(
            [[-tilt, -tilt, limits.thrust_min * GRAVITY], [tilt, tilt, limits.thrust_max * GRAVITY]]
        ),
        "motion_range": np.array(
            [[*config.arena.min, *[-limits.speed] * 3], [*config.arena.max, *[limits.speed] * 3]]
        ),
        "states": np.array([step.state for step in steps]),
        "references": np.array(references),
    }


def _flight_steps(setup: FlightSetup) -> tuple[float, float, float]:
    """The whole flight code, run again on a mission's inputs.

    Gives the median planning step, the median follow step, and the mean time for a second.
    """
    flight, inputs = Flight(setup), [each.input for each in fly_in_fans(setup).every_step]
    with no_garbage_collection():
        results = [timed(partial(flight.step, each)) for each in inputs]
    seconds = np.array([seconds for seconds, _ in results])
    within = np.array([output.phase == "mission" for _, output in results])
    follows = np.array([each.follow for each in inputs])
    plans = seconds[within & ~follows]
    a_second = seconds[within].sum() / len(plans) * setup.config.mpc.rate_hz
    return float(np.median(plans)), float(np.median(seconds[within & follows])), float(a_second)
