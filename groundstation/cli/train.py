"""`dgpmpc train`."""

from pathlib import Path
from typing import Annotated, cast, get_args

import typer

from models.errors import InputError
from models.gp_inputs import InputName
from models.kernel import MOST_FITTED_INDUCING
from onboard.cli.dispatch import JsonFlag, print_json, stderr, stdout
from onboard.text.decoding import printable, quoted

INPUT_NAMES = get_args(InputName)
KeepAllFlag = Annotated[
    bool, typer.Option("--keep-all", help="Map even the logs that newer ones contradict.")
]
UNITS = {
    "thrust_scale": "m/s²",
    "attitude_gain": "",
    "attitude_lag": "s",
    "attitude_damping": "",
    "drag_tilt_gain": "",
    "thrust_lag": "s",
    "thrust_slope": "",
    "delay": "s",
    "drag_horizontal": "1/s",
    "drag_vertical": "1/s",
}


def train(
    logs: Annotated[list[Path], typer.Argument(help="All the flight logs so far, oldest first.")],
    out: Annotated[Path, typer.Option(help="The model file to write.")],
    start: Annotated[
        Path | None, typer.Option("--from", help="An earlier model to start the search from.")
    ] = None,
    inducing: Annotated[
        int | None,
        typer.Option(
            min=1, max=MOST_FITTED_INDUCING, help="Pseudo inputs: as in --from, or else 40."
        ),
    ] = None,
    inputs: Annotated[
        str | None, typer.Option(help=f"The GP's inputs, with commas: {', '.join(INPUT_NAMES)}.")
    ] = None,
    check: Annotated[
        bool, typer.Option(help="Fly the model in simulation, and leave out what fails.")
    ] = True,
    keep_all: KeepAllFlag = False,
    as_json: JsonFlag = False,
) -> None:
    """Identify the vehicle, fit the long-term GP and tune the controller, from flight logs.

    Example: dgpmpc train explore.mcap mission1.mcap --from room0.model --out room1.model
    """
    import msgspec

    from groundstation.flights.loading import load_flights
    from groundstation.promotion.checked_training import train_on_flights
    from models.model_file import load_model, save_model
    from onboard.config.tuned import config_to_fly

    names = None if inputs is None else _input_names(inputs)
    flights = load_flights(logs)
    tracks = [flight.track for flight in flights]
    previous = None if start is None else load_model(start, tracks[0].preset)
    stderr.print(f"training on {len(tracks)} flight(s)")
    checked = train_on_flights(
        flights, previous=previous, inducing=inducing, inputs=names, keep_all=keep_all, check=check
    )
    model, result = checked.model, checked.training
    tuning = None if "tuning" in checked.left_out else result.tuning
    identified = ("thrust_scale",) if "vehicle" in checked.left_out else result.identified
    save_model(model, out)

    used = {log.sha256 for log in model.logs}
    warnings = [
        f"{t.name}: too little sound flight; left out" + f" ({t.shortfall})" * bool(t.shortfall)
        for t in tracks
        if t.sha256 not in used
    ]
    undetermined = {n: why for t in tracks if t.sha256 in used for n, why in t.undetermined.items()}
    kept = {name: why for name, why in undetermined.items() if name not in result.identified}
    for why in dict.fromkeys(kept.values()):
        warnings.append(f"{why}, so these are kept: {', '.join(n for n in kept if kept[n] == why)}")
    if previous and (missing := sum(log.sha256 not in used for log in previous.logs)):
        warnings.append(
            f"{missing} log(s) of {start} were not given, so what only they showed is not in the "
            "new map; give them too to keep it"
        )
    warnings += checked.warnings
    for warning in warnings:
        stderr.print(printable(f"warning: {warning}"))
    if as_json:
        print_json(
            {
                "samples": result.samples,
                "seconds": result.seconds,
                "elbo": result.elbo,
                "model": model.id,
                "inducing": len(model.gp.inducing),
                "inputs": model.inputs,
                "vehicle": msgspec.structs.asdict(model.vehicle),
                "identified": identified,
                "gusts": msgspec.to_builtins(model.gusts),
                "observer_gain": config_to_fly(flights[-1].config, model, "observer").observer.gain,
                "tuning": {key: new for key, (_, new) in tuning.changes.items()} if tuning else {},
                "tuned_error_ratio": tuning and tuning.error_ratio,
                "left_out": checked.left_out,
                "contradicted": [each.track.name for each in result.contradicted],
                "warnings": warnings,
            }
        )
        return
    for name, unit in UNITS.items():
        note = "" if name in identified else "kept: the flights cannot tell"
        stdout.print(f"{name:17}{getattr(model.vehicle, name):7.3f} {unit:5}{note}".rstrip())
    stdout.print(
        f"{result.samples} samples, {len(model.gp.inducing)} pseudo inputs over "
        f"{', '.join(model.inputs)}; bound {result.elbo:.1f}; {result.seconds:.2f} s"
    )
    if model.gusts:
        stdout.print(f"level gusts: {model.gusts.level}\nvertical gusts: {model.gusts.vertical}")
    for line in filter(None, (tuning, checked.trial)):
        stdout.print(str(line))
    stdout.print(printable(f"model {model.id}: {out}"))


def _input_names(text: str) -> tuple[InputName, ...]:
    names = [name.strip().lower() for name in text.split(",")]
    if not set(names) <= set(INPUT_NAMES) or len(set(names)) < len(names):
        raise InputError(
            f"--inputs {quoted(text)}: choose from {', '.join(INPUT_NAMES)}, each at most once, "
            "as in --inputs position,velocity"
        )
    return cast(tuple[InputName, ...], tuple(names))
