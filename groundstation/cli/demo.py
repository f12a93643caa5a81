"""`dgpmpc demo`."""

import itertools
from pathlib import Path
from typing import Annotated

import typer

from models.errors import InputError
from onboard.cli.dispatch import EXIT_FAILED, JsonFlag, print_json, stderr, stdout


def demo(
    out: Annotated[Path, typer.Option(help="For report.html, and a folder of logs for each run.")],
    seed: Annotated[int, typer.Option(min=0, max=10**9, help="Of the path and the gusts.")] = 1000,
    as_json: JsonFlag = False,
) -> None:
    """Explore a simulated room with two fans, train, and fly three missions with retraining.

    The third is flown again, in the same air, by the nominal MPC, by a tuned observer, and by the
    dual GP with no training.

    Example: dgpmpc demo --out demo-out
    """
    from groundstation.comparison.studies import STUDIES
    from groundstation.comparison.tables import flights_table
    from groundstation.comparison.training_rounds import (
        SCORED_MISSION,
        flight_name,
        flight_seed,
        training_rounds,
    )
    from groundstation.comparison.tuning import contenders, stored_tunings
    from groundstation.replay.variation import with_settings
    from groundstation.reports.page import write_report
    from groundstation.simulation.flight import SimResult, simulate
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
    for training_round in training_rounds(study.course, seed, SCORED_MISSION, folder):
        errors.append(error_of(flight_name(training_round.number), training_round.flight))
        training = training_round.training
        save_model(training.model, folder / f"after-{flight_name(training_round.number)}.model")
        stderr.print(f"  trained on {training.samples} samples in {training.seconds:.1f} s")

    last, rivals, baselines = (
        training_round.flight.setup,
        contenders(study, stored_tunings()["fans"]),
        {},
    )
    flown_again = {"nominal": last.model, "observer": last.model, "dual": None}
    for kind, model in flown_again.items():
        name = kind if model else "untrained"
        config = with_settings(last.config, rivals[kind].settings)
        setup = FlightSetup(config, last.mission, model, rivals[kind].kind)
        log = folder / f"{name}.mcap"
        flight = simulate(setup, study.scenario, flight_seed(seed, SCORED_MISSION), log)
        baselines[name] = error_of(name, flight)

    stderr.print("drawing the report")
    report = out / "report.html"
    logs = [folder / f"{flight_name(number)}.mcap" for number in range(1, SCORED_MISSION + 1)]
    write_report(logs, report, title="Three missions through two fans", baselines=baselines)
    missions = errors[1:]
    if as_json:
        more = {"untrained_rmse_m": baselines.pop("untrained"), "report": str(report)}
        print_json({"rmse_m": {**baselines, "missions": missions}, **more, "logs": str(folder)})
        return
    shown = {**baselines, **{f"dual, mission {n}": e for n, e in enumerate(missions, start=1)}}
    stdout.print("\n" + flights_table(shown))
    stdout.print(
        "\nEach mission meets its own gusts; the first three rows meet those of mission 3."
    )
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
