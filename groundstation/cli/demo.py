"""`dgpmpc demo`."""

import itertools
from pathlib import Path
from typing import Annotated

import typer

from models.errors import InputError
from onboard.cli.dispatch import EXIT_FAILED, JsonFlag, print_json, stderr, stdout


def demo(
    out: Annotated[Path, typer.Option(help="For report.html, and a folder of logs for each run.")],
    seed: Annotated[int, typer.Option(min=0, max=10**9, help="Of the path and the gusts.")] = 2000,
    as_json: JsonFlag = False,
) -> None:
    """Explore a simulated room with two fans, train, and fly three missions with retraining.

    Then the mission is flown in air that no training met: with no model, with each model, and by
    the nominal MPC and a tuned observer.

    Example: dgpmpc demo --out demo-out
    """
    from groundstation.comparison.baselines import contenders, stored_settings
    from groundstation.comparison.studies import STUDIES
    from groundstation.comparison.tables import flights_table
    from groundstation.comparison.training_rounds import (
        HELD_OUT_AIR,
        SCORED_MISSION,
        flight_name,
        flight_seed,
        training_rounds,
    )
    from groundstation.replay.variation import with_settings
    from groundstation.reports.page import write_report
    from groundstation.simulation.flight import SimResult, simulate
    from models.model import Model
    from models.model_file import save_model
    from onboard.flight.setup import FlightSetup

    def error_of(name: str, flight: SimResult) -> float:
        if flight.outcome != "completed" or flight.rmse_m is None:
            stderr.print(f"{name}: {flight.outcome}: {flight.cause and flight.cause.cause}")
            raise typer.Exit(EXIT_FAILED)
        stderr.print(f"{name}: {100 * flight.rmse_m:.2f} cm RMS")
        if flight.log_loss:
            stderr.print(f"warning: {flight.log_loss}")
        return flight.rmse_m

    study, folder = STUDIES["fans"], _new_run_folder(out)
    stderr.print("exploring a simulated room with two fans, then flying a figure eight in it")
    errors = []
    models: dict[str, Model | None] = {"untrained": None}
    for training_round in training_rounds(study.course, seed, SCORED_MISSION, folder):
        name, training = flight_name(training_round.number), training_round.training
        errors.append(error_of(name, training_round.flight))
        models[f"after-{name}"] = training.model
        save_model(training.model, folder / f"after-{name}.model")
        stderr.print(f"  trained on {training.samples} samples in {training.seconds:.1f} s")

    stderr.print("flying the figure eight again, each time in the same air")
    rivals = contenders(study, stored_settings()["fans"])

    def in_same_air(name: str, kind: str, model: Model | None) -> float:
        config = with_settings(study.course.config, rivals[kind].settings)
        setup = FlightSetup(config, study.mission, model, rivals[kind].kind)
        log = folder / f"{name}.mcap"
        return error_of(name, simulate(setup, study.scenario, flight_seed(seed, HELD_OUT_AIR), log))

    by_model = {name: in_same_air(name, "dual", model) for name, model in models.items()}
    baselines = {kind: in_same_air(kind, kind, training.model) for kind in ("nominal", "observer")}

    stderr.print("drawing the report")
    report, logs = out / "report.html", [folder / f"{name}.mcap" for name in by_model]
    title = "Through two fans, in the same air: with no model, and after each training"
    write_report(logs, report, title=title, baselines=baselines)
    if as_json:
        print_json(
            {
                "rmse_m": {**baselines, "missions": errors[1:]},
                "untrained_rmse_m": by_model["untrained"],
                "same_air_rmse_m": by_model,
                "report": str(report),
                "logs": str(folder),
            }
        )
        return
    stdout.print("\n" + flights_table({**baselines, **by_model}))
    stdout.print("\nEvery row meets the same gusts, which no model was trained on.")
    stdout.print(f"\nreport: {report}\nlogs and models: {folder}")


def _new_run_folder(out: Path) -> Path:
    """out/run-N for the first free N, so that no earlier log is touched."""
    try:
        out.mkdir(parents=True, exist_ok=True)
        taken = {path.name for path in out.iterdir()}
        folder = out / next(f"run-{n}" for n in itertools.count(1) if f"run-{n}" not in taken)
        folder.mkdir()
    except OSError as error:
        raise InputError(
            f"{out}: cannot be used as a folder ({error.strerror}); choose another place"
        ) from error
    return folder
