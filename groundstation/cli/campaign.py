"""`dgpmpc campaign`."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any

import typer
from rich import progress

from groundstation.cli.sim import SCENARIO_HELP
from onboard.cli.dispatch import EXIT_FAILED, JsonFlag, print_json, stderr, stdout
from onboard.config.control import ControllerKind
from onboard.text.decoding import printable

EXIT_INTERRUPTED = 130
LINE_EVERY = 30.0  # without a terminal, a line takes the place of the bar


def campaign(
    config: Annotated[Path, typer.Option(help="The configuration.")],
    mission: Annotated[Path, typer.Option(help="A mission file or a Crazyswarm CSV.")],
    flights: Annotated[int, typer.Option(help="How many seeds to fly.")],
    out: Annotated[Path, typer.Option(help="The folder for the results.")],
    scenario: Annotated[str, typer.Option(help=SCENARIO_HELP)] = "calm",
    model: Annotated[Path | None, typer.Option(help="A trained model.")] = None,
    controller: Annotated[ControllerKind, typer.Option(help="Which controller flies.")] = "dual",
    first_seed: Annotated[int, typer.Option(help="The seeds count up from this.")] = 0,
    vary: Annotated[Path | None, typer.Option(help="What to draw for each flight.")] = None,
    scheduler: Annotated[
        str | None,
        typer.Option(help="A Dask scheduler, as tcp://HOST:PORT. Default: this machine."),
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Fly many simulated flights, and write a table and a page. Exits with 1 if any is unsafe.

    The same command resumes a campaign that was interrupted.

    Example: dgpmpc campaign --config config.toml --mission circle.toml --flights 200 --out results
    """
    from groundstation.campaign.definition import Campaign, Vary, load_vary
    from groundstation.campaign.run import run_campaign, seeds_of
    from groundstation.simulation.named import load_scenario
    from groundstation.simulation.world import check_above_floor
    from onboard.cli.setup_files import load_setup

    seeds = seeds_of(first_seed, flights)
    setup, room = load_setup(config, mission, model, controller), load_scenario(scenario)
    check_above_floor(setup, room)
    draws = Vary() if vary is None else load_vary(vary)
    if {"kind", "choices"} & set(draws.mission):
        stderr.print(printable(f"{vary} draws the missions, in place of {mission}"))
    plan = Campaign(setup, room, draws, str(vary), mission.absolute())
    try:
        with _progress(flights) as on_progress:
            summary = run_campaign(plan, seeds, out, scheduler, on_progress, stderr.print)
    except KeyboardInterrupt:
        stderr.print("interrupted; the finished flights are kept, and the same command goes on")
        raise typer.Exit(EXIT_INTERRUPTED) from None
    if as_json:
        print_json(summary)
    else:
        stdout.print(*map(printable, _lines(summary)), sep="\n")
    if summary["unsafe"]:
        raise typer.Exit(EXIT_FAILED)


@contextmanager
def _progress(flights: int) -> Iterator[Callable[[int], None]]:
    bar = progress.Progress(
        progress.BarColumn(),
        progress.MofNCompleteColumn(),
        progress.TextColumn("flights, time left"),
        progress.TimeRemainingColumn(),
        console=stderr,
        speed_estimate_period=600.0,
    )
    told_at = time.monotonic()

    def on_progress(finished: int) -> None:
        nonlocal told_at
        if not bar.tasks:  # so that resumed flights do not count toward the speed
            bar.add_task("", total=flights, completed=finished)
        task = bar.tasks[0]
        bar.update(task.id, completed=finished)
        if (
            not stderr.is_terminal
            and task.time_remaining
            and time.monotonic() > told_at + LINE_EVERY
        ):
            told_at = time.monotonic()
            stderr.print(
                f"{finished} of {flights} flights, {task.time_remaining / 60:.1f} min left"
            )

    with bar:
        yield on_progress


def _lines(summary: dict[str, Any]) -> Iterator[str]:
    outcomes = ", ".join(f"{count} {name}" for name, count in summary["outcomes"].items())
    yield f"{summary['flights']} flights: {outcomes}"
    yield f"unsafe: {summary['unsafe']}"
    if (median := summary["rmse_m_median"]) is not None:
        high = summary["rmse_m_p95"]
        yield f"RMS error: median {100 * median:.2f} cm, 95 % under {100 * high:.2f}"
    if (median := summary["touchdown_m_s_median"]) is not None:
        yield f"touchdown: median {median:.2f} m/s, hardest {summary['touchdown_m_s_max']:.2f}"
    if (trained := summary.get("trained")) and trained["error_ratio_median"] is not None:
        yield (
            f"trained: median {trained['error_ratio_median']:.2f} of the untrained error; "
            f"{trained['worse']} over 10 % worse, {trained['cut_short']} cut short"
        )
    yield f"Wrote {summary['csv']} and {summary['page']}"
