"""Many simulated flights."""

import warnings
from collections.abc import Mapping
from typing import Any

from dgpmpc._checked_flight import checked_flight
from dgpmpc._learning import Model, inner_model
from dgpmpc._settings import Config, FilePath, Mission, inner_config, inner_mission
from groundstation.campaign.definition import Campaign, Vary, load_vary
from models.arguments import instance_of, path_of
from onboard.text.plain import plain_table
from onboard.text.toml_file import convert_table

__all__ = ["campaign"]


def campaign(
    mission: Mission,
    *,
    flights: int,
    out: FilePath,
    config: Config | None = None,
    scenario: FilePath | Mapping[str, Any] = "calm",
    model: Model | None = None,
    controller: str = "dual",
    first_seed: int = 0,
    vary: FilePath | Mapping[str, Any] | None = None,
    scheduler: str | None = None,
) -> dict[str, Any]:
    """Fly or resume a campaign in the folder `out`. Returns what `dgpmpc campaign --json` prints.

    `vary` is a vary file, or the tables of one. It needs the extra `ground`.
    """
    from groundstation.campaign.run import run_campaign, seeds_of

    instance_of(controller, "controller", str, "a campaign takes a controller's name")
    if scheduler is not None:
        instance_of(scheduler, "scheduler", str, 'write "tcp://HOST:PORT"')
    flight = checked_flight(
        inner_mission(mission), inner_config(config), inner_model(model), scenario, controller
    )
    if vary is None or isinstance(vary, Mapping):
        plan = Campaign(*flight, convert_table(plain_table(vary or {}, "vary"), Vary, "vary"))
    else:
        plan = Campaign(*flight, load_vary(path := path_of(vary, "vary")), str(path))
    seeds, folder = seeds_of(first_seed, flights), path_of(out, "out")
    return run_campaign(plan, seeds, folder, scheduler, lambda _: None, warnings.warn)
