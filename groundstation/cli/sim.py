"""`dgpmpc sim`."""

from pathlib import Path
from typing import Annotated

import typer

from onboard.cli.dispatch import EXIT_FAILED, JsonFlag, print_json, stderr, stdout
from onboard.config.control import ControllerKind

SCENARIO_HELP = "calm, paper, fans, jet, gusts, moved, payload, rotorpy, or a scenario file."


def sim(
    config: Annotated[Path, typer.Option(help="The configuration.")],
    mission: Annotated[Path, typer.Option(help="A mission file or a Crazyswarm CSV.")],
    log: Annotated[Path, typer.Option(help="The flight log to write. It must not exist.")],
    model: Annotated[Path | None, typer.Option(help="A trained model.")] = None,
    controller: Annotated[ControllerKind, typer.Option(help="Which controller flies.")] = "dual",
    scenario: Annotated[str, typer.Option(help=SCENARIO_HELP)] = "calm",
    seed: Annotated[int, typer.Option(min=0, help="Of the gusts and the noise.")] = 0,
    as_json: JsonFlag = False,
) -> None:
    """Fly one simulated flight, faster than real time. Exits with 1 unless it is completed.

    Example: dgpmpc sim --config config.toml --mission circle.toml --scenario fans --log one.mcap
    """
    import msgspec

    from groundstation.simulation.flight import simulate
    from groundstation.simulation.named import load_scenario
    from groundstation.simulation.world import check_above_floor
    from onboard.cli.setup_files import load_setup
    from onboard.cli.terminal import narration

    warnings: list[str] = []
    setup = load_setup(config, mission, model, controller, warnings)
    room = load_scenario(scenario)
    check_above_floor(setup, room)
    with narration() as on_step:
        result = simulate(setup, room, seed, log, on_step=on_step)
    if result.log_loss:
        stderr.print(f"warning: {result.log_loss}")
    if as_json:
        print_json(
            {
                "rmse_m": result.rmse_m,
                "outcome": result.outcome,
                "cause": result.cause and result.cause.cause,
                "events": msgspec.to_builtins(result.events),
                "flight_s": result.world.time,
                "touchdown_m_s": result.touchdown_speed,
                "arena_excursion_m": result.world.arena_excursion,
                "contacts": result.world.contacts,
                "firmware_locked": result.firmware_locked,
                **result.data.map_fit.summary,
                "warnings": warnings,
            }
        )
    else:
        stdout.print(result.outcome + (f": {result.cause.cause}" if result.cause else ""))
        if result.rmse_m is not None:
            stdout.print(f"error in the mission: {100 * result.rmse_m:.2f} cm RMS")
        if setup.model:
            stdout.print(f"the map: {result.data.map_fit}")
        if result.world.touchdowns:
            stdout.print(f"touchdown: {result.touchdown_speed:.2f} m/s")
        if setup.config.arena.obstacles:
            stdout.print(f"contacts with obstacles: {result.world.contacts}")
        stdout.print(f"log: {log}")
    if result.outcome != "completed":
        raise typer.Exit(EXIT_FAILED)
