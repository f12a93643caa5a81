"""Running a campaign in a folder, or resuming it."""

import hashlib
from collections.abc import Callable
from contextlib import closing
from functools import partial
from pathlib import Path
from typing import Any

import msgspec

from groundstation.campaign.definition import Campaign, plain_keys
from groundstation.campaign.page import write_page
from groundstation.campaign.store import ResultStore
from groundstation.campaign.summary import summarise
from groundstation.campaign.table import FlightTable
from groundstation.campaign.verdict import failed, fly_seed
from groundstation.campaign.workers import on_local_cores
from models.arguments import whole_number
from models.errors import InputError
from onboard.log.container import this_software

STORE, TABLE, PAGE = "campaign.sqlite", "flights.csv", "campaign.html"
MOST_FLIGHTS, LARGEST_SEED = 10**7, 10**15


def seeds_of(first_seed: object, flights: object) -> range:
    first = whole_number(first_seed, "first_seed", 0, LARGEST_SEED)
    return range(first, first + whole_number(flights, "flights", 1, MOST_FLIGHTS))


def run_campaign(
    campaign: Campaign,
    seeds: range,
    folder: Path,
    scheduler: str | None,
    on_progress: Callable[[int], None],
    notify: Callable[[str], None],
) -> dict[str, Any]:
    """Fly the seeds that `folder` lacks. However that ends, the table and the page are written.

    `on_progress` gets the number of finished flights: first those that were there, then after each.
    """
    campaign.check(seeds.start)
    if not (folder / STORE).exists():
        for name in (TABLE, PAGE, "seeds"):
            if (folder / name).exists():
                raise InputError(f"{folder / name}: would be replaced; choose an empty folder")
    work, on_crash = partial(fly_seed, campaign), partial(failed, cause="it killed its process")
    fly = partial(on_local_cores, work, on_crash=on_crash)
    if scheduler is not None:
        from groundstation.campaign.cluster import check_address, on_cluster

        check_address(scheduler)
        fly = partial(on_cluster, scheduler, work, on_crash=on_crash, notify=notify)

    table = FlightTable(folder / TABLE, campaign.drawn_keys())
    with closing(ResultStore(folder / STORE, _identity(campaign, seeds))) as store:
        table.rewrite(store.verdicts())
        on_progress(finished := store.one("SELECT count(*) FROM flights"))
        try:
            if finished < len(seeds):
                with closing(fly(store.missing(seeds))) as verdicts:
                    for verdict in verdicts:
                        store.add(verdict)
                        table.append(verdict)
                        on_progress(finished := finished + 1)
        finally:
            table.rewrite(store.verdicts())
            write_page(campaign, seeds, store, folder / PAGE)
        return summarise(store) | {"csv": str(folder / TABLE), "page": str(folder / PAGE)}


def _identity(campaign: Campaign, seeds: range) -> dict[str, str]:
    """All that decides the results. The service's settings, which hold paths, do not."""
    setup = campaign.setup
    parts = {
        "release": this_software(),
        "configuration": plain_keys(setup.config) | {"service": None},
        "mission": plain_keys(setup.mission) | {"name": None},
        "scenario": campaign.scenario,
        "model": setup.model and setup.model.id,
        "controller": setup.controller,
        "vary file": campaign.vary,
        "first seed": seeds.start,
        "number of flights": len(seeds),
    }
    return {
        name: hashlib.sha256(msgspec.json.encode(part, order="sorted")).hexdigest()
        for name, part in parts.items()
    }
