"""`dgpmpc evaluate`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from onboard.cli.dispatch import JsonFlag, print_json, stderr, stdout
from onboard.config.control import CONTROLLER_KINDS, ControllerKind
from onboard.text.decoding import printable

RIVALS: tuple[ControllerKind, ...] = ("observer", "dual")


def evaluate(
    logs: Annotated[list[Path], typer.Argument(help="Flight logs, flown, simulated or imported.")],
    model: Annotated[Path, typer.Option(help="The model to judge.")],
    as_json: JsonFlag = False,
) -> None:
    """Predict the velocity 0.5 s ahead from logged commands, with each controller's model.

    Example: dgpmpc evaluate mission2.mcap --model room1.model
    """
    from groundstation.flights.loading import load_flights
    from groundstation.training.evaluate import Errors, evaluate_flight, with_tuned_observer
    from groundstation.training.imported import prediction_config
    from groundstation.training.train import common_preset, too_little_flight
    from models.model_file import load_model

    flights = load_flights(logs)
    tracks = [flight.track for flight in flights]
    trained = load_model(model, common_preset(tracks, None))
    trained_on = {log.sha256 for log in trained.logs}
    results, as_flown, warnings = [], [], []
    for flight in flights:
        name = printable(flight.track.name)
        stderr.print(f"evaluating {name}")
        tuned = with_tuned_observer(prediction_config(flight), trained)
        errors = evaluate_flight(flight.track, trained, tuned)
        if not len(errors["dual"].t):
            cause = f" ({flight.track.shortfall})" * bool(flight.track.shortfall)
            warnings.append(f"{name}: too little sound flight; left out{cause}")
            continue
        results.append((name, errors))
        as_flown.append(evaluate_flight(flight.track, trained, flight.config, RIVALS))
        if flight.track.other_controller:
            warnings.append(f"{name}: another controller flew, so the predictions know its tilt")
        if flight.track.sha256 in trained_on:
            warnings.append(f"{name}: the model was trained on it, so its figures flatter")
    if not results:
        raise too_little_flight(tracks, "predict")

    def summary(errors: dict[ControllerKind, Errors]) -> dict[str, Any]:
        return {
            "predictions": len(errors["dual"].t),
            "velocity_rmse": {kind: errors[kind].rmse for kind in CONTROLLER_KINDS},
            "coverage95": errors["dual"].coverage,
        }

    rows = [{"log": name} | summary(errors) for name, errors in results]
    total = summary({k: Errors.joined([e[k] for _, e in results]) for k in CONTROLLER_KINDS})
    flown = {kind: Errors.joined([errors[kind] for errors in as_flown]).rmse for kind in RIVALS}
    for warning in warnings:
        stderr.print(f"warning: {warning}")
    if as_json:
        more = {"observer_gain": trained.observer_gain, "as_flown": flown}
        print_json(total | more | {"flights": rows, "warnings": warnings})
        return
    _print_table([*rows, {"log": "all"} | total] if len(rows) > 1 else rows)
    stdout.print(
        "The observer's gain is tuned for prediction, and on imported flights so are the GPs.\n"
        f"With the settings that fly: observer {flown['observer']:.3f}, dual {flown['dual']:.3f}"
    )


def _print_table(rows: list[dict[str, Any]]) -> None:
    width = max(len(row["log"]) for row in rows)
    stdout.print("RMS error of the velocity 0.5 s ahead, m/s")
    kinds = "".join(f"{kind:>9}" for kind in CONTROLLER_KINDS)
    stdout.print(f"{'':{width}}{kinds}  dual/observer  in 95 % band")
    for row in rows:
        rmse = row["velocity_rmse"]
        cells = "".join(f"{rmse[kind]:9.3f}" for kind in CONTROLLER_KINDS)
        ratio = rmse["dual"] / max(rmse["observer"], 1e-12)
        stdout.print(f"{row['log']:{width}}{cells}{ratio:15.2f}{100 * row['coverage95']:12.1f} %")
