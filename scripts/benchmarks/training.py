"""Training beside GPy and GPyTorch, its scaling, and retraining as missions pile up."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
from msgspec.structs import replace

from groundstation.promotion.retrain import retrain_candidate
from groundstation.simulation.flight import SimResult, simulate
from groundstation.simulation.scenario import Scenario
from groundstation.training.fit import CANDIDATES, covering_points, fit_gp
from groundstation.training.rollout import roll_out
from groundstation.training.train import RUN, train
from models.arrays import Array
from models.gp_inputs import DEFAULT_INPUTS, input_columns, typical_lengthscales
from models.model import Model
from onboard.config import Config
from onboard.flight.setup import FlightSetup
from onboard.log.writer import FlightLogWriter
from onboard.missions.spec import Circle, Explore, FigureEight
from scripts.benchmarks.common import SEED, Bench, Row, alone, fly_in_fans, memory_mb, timed

SAMPLES, INDUCING = 2000, 20
LENGTHSCALES = typical_lengthscales(DEFAULT_INPUTS)
DISTINCT_FLIGHTS = 9
# One minute each. No later mission comes within 0.5 m of the first.
FIRST_MISSION = Circle(center=(0.6, 0.8, 1.0), radius=0.5, period_s=5.0, laps=12.0)
LATER_MISSION = FigureEight(center=(0.0, -0.7, 1.0), size=(2.4, 0.8), period_s=7.5, laps=8.0)


def training(bench: Bench) -> Iterator[Row]:
    setup = FlightSetup(Config(), Explore(duration_s=SAMPLES / 10), controller="observer")
    parts = roll_out(fly_in_fans(setup).track(), setup.vehicle, setup.config.estimator)
    inputs = np.concatenate([part.inputs for part in parts])[
        :SAMPLES, input_columns(DEFAULT_INPUTS)
    ]
    targets = np.concatenate([part.residual for part in parts])[:SAMPLES]
    yield _beside_peers(bench, inputs, targets)

    least, _ = alone(_fit_copies, inputs, targets, 1)
    for copies in (10, bench.size(100, 20)):
        seconds, peak_mb = alone(_fit_copies, inputs, targets, copies)
        per_sample = seconds / (copies * least)
        yield Row(
            f"training, {copies * SAMPLES:,} samples",
            f"{seconds:.1f} s, {peak_mb:.0f} MB",
            f"{per_sample:.2f}× the time a sample at {SAMPLES:,} ({least:.2f} s)",
        )


def retrain(bench: Bench) -> Iterator[Row]:
    config, most = Config(), bench.size(100, 20)
    first = fly_in_fans(FlightSetup(config, FIRST_MISSION, controller="observer"))
    later = FlightSetup(config, LATER_MISSION, controller="observer")
    flights = [fly_in_fans(later, SEED + 1 + k) for k in range(bench.size(DISTINCT_FLIGHTS, 3))]
    logs = [
        _write_log(flights[k % len(flights)] if k else first, bench.folder / f"{k:03}.mcap")
        for k in range(most)
    ]
    # A model of still air is easy to beat, so both runs take the longest path, to a promotion.
    in_still_air = simulate(FlightSetup(config, FigureEight()), Scenario(), SEED)
    current, cache = train([in_still_air.track()]).model, bench.folder / "cache"
    seconds, errors = [], []
    for count in (10, most):
        retrain_candidate(logs[: count - 1], current, config, cache)  # as after the mission before
        elapsed, (model, verdict) = timed(
            partial(retrain_candidate, logs[:count], current, config, cache)
        )
        if model is None or not verdict.promote:
            raise RuntimeError(f"no promotion after {count} missions: {verdict.reasons}")
        seconds.append(elapsed)
        errors.append(_error_where_first_flown(model))
    yield Row(
        f"retraining after the {most}th mission",
        f"{seconds[1]:.1f} s",
        f"{seconds[1] / seconds[0]:.2f}× that after the 10th ({seconds[0]:.1f} s)",
    )
    yield Row(
        "then `long`'s error where only the first mission flew",
        f"{errors[1] * 100:.1f} cm",
        f"{errors[0] * 100:.1f} cm after the 10th, "
        f"{_error_where_first_flown(current) * 100:.1f} cm with a model of still air",
    )


def _beside_peers(bench: Bench, inputs: Array, targets: Array) -> Row:
    """Runs of one sample make our bound the peers' own. All start from the same pseudo inputs."""
    ours, fit = timed(lambda: fit_gp(inputs[:, None], targets[:, None], INDUCING, LENGTHSCALES))
    sample = inputs[np.linspace(0, len(inputs) - 1, CANDIDATES).astype(int)]
    problem = {
        "inputs": inputs,
        "targets": targets - fit.gp.offset,
        "inducing": covering_points(sample, sample, LENGTHSCALES, INDUCING),
        "lengthscales": LENGTHSCALES,
        "elbo": np.array(fit.elbo),
    }
    peers = {"GPy": bench.peer("peer_gpy", None, problem)}
    if bench.gpytorch:
        peers["GPyTorch"] = bench.peer("peer_gpytorch", bench.gpytorch, problem)
    beside = [
        f"{name} {peer['seconds']:.2f} s, bound {peer['elbo']:.0f} in {peer['evaluations']} "
        f"evaluations: {peer['seconds'] / ours:.1f}× ours"
        for name, peer in peers.items()
    ]
    return Row(
        f"training, {len(inputs):,} samples, {INDUCING} pseudo inputs",
        f"{ours:.2f} s, bound {fit.elbo:.0f}",
        "; ".join(beside + ["GPyTorch not run: give --gpytorch"] * (not bench.gpytorch)),
    )


def _fit_copies(inputs: Array, targets: Array, copies: int) -> tuple[float, float]:
    """Seconds and peak megabytes, on jittered copies of the samples, in runs as `train` fits."""
    random = np.random.default_rng(SEED)
    inputs, targets = (
        np.tile(rows, (copies, 1)).reshape(-1, RUN, rows.shape[1]) for rows in (inputs, targets)
    )
    inputs, targets = (rows + random.normal(0, 0.01, rows.shape) for rows in (inputs, targets))
    seconds, _ = timed(lambda: fit_gp(inputs, targets, INDUCING, LENGTHSCALES))
    return seconds, memory_mb("VmHWM")


def _write_log(flight: SimResult, path: Path) -> Path:
    """Under a mission name of its own, so that a repeated flight counts as another log."""
    setup = flight.setup
    named = FlightSetup(
        setup.config, replace(setup.mission, name=path.stem), None, setup.controller
    )
    writer = FlightLogWriter(path, named, "simulation")
    for step_input, output in ((step.input, step.output) for step in flight.every_step):
        writer.write_step(step_input, output, 0.0)
    writer.close()
    return path


def _error_where_first_flown(model: Model) -> float:
    setup = FlightSetup(Config(), replace(FIRST_MISSION, laps=3.0), model, "long")
    return fly_in_fans(setup, SEED + 100).rmse_m or np.inf
