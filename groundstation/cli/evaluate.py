"""`dgpmpc evaluate`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from onboard.cli.dispatch import JsonFlag, print_json, stderr, stdout
from onboard.config.control import CONTROLLER_KINDS, ControllerKind
from onboard.text.decoding import printable

# The public key `as_flown` repeats the errors of these.
AS_FLOWN: tuple[ControllerKind, ...] = ("observer", "dual")


def evaluate(
    logs: Annotated[list[Path], typer.Argument(help="Flight logs, flown, simulated or imported.")],
    model: Annotated[Path, typer.Option(help="The model to judge.")],
    as_json: JsonFlag = False,
) -> None:
    """Predict the velocity 0.5 s ahead from logged commands, with each controller's model.

    Example: dgpmpc evaluate mission2.mcap --model room1.model
    """
    from groundstation.flights.loading import load_flights
    from groundstation.training.evaluate import Errors, evaluate_flight, map_fit_of
    from groundstation.training.train import common_preset, too_little_flight
    from models.model_file import load_model
    from onboard.config.tuned import config_to_fly

    flights = load_flights(logs)
    tracks = [flight.track for flight in flights]
    trained = load_model(model, common_preset(tracks, None))
    trained_on = {log.sha256 for log in trained.logs}
    results, fits, warnings = [], [], []
    for flight in flights:
        name = printable(flight.track.name)
        stderr.print(f"evaluating {name}")
        errors = evaluate_flight(flight.track, trained, flight.config)
        if not len(errors["dual"].t):
            cause = f" ({flight.track.shortfall})" * bool(flight.track.shortfall)
            warnings.append(f"{name}: too little sound flight; left out{cause}")
            continue
        results.append((name, errors))
        fits.append(map_fit_of(flight.track, trained, flight.config))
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

    rows = [
        {"log": name} | summary(errors) | fit.summary
        for (name, errors), fit in zip(results, fits, strict=True)
    ]
    newest = next((fit for fit in reversed(fits) if fit.verdict != "unknown"), fits[-1])
    total = summary({k: Errors.joined([e[k] for _, e in results]) for k in CONTROLLER_KINDS})
    for warning in warnings:
        stderr.print(f"warning: {warning}")
    if as_json:
        gain = config_to_fly(flights[-1].config, trained, "observer").observer.gain
        flown = {kind: total["velocity_rmse"][kind] for kind in AS_FLOWN}
        more = {"observer_gain": gain, "as_flown": flown, **newest.summary}
        print_json(total | more | {"flights": rows, "warnings": warnings})
        return
    _print_table([*rows, {"log": "all"} | total] if len(rows) > 1 else rows)
    for row, fit in zip(rows, fits, strict=True):
        stdout.print(f"the map, in {row['log']}: {fit}")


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
