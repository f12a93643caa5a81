"""The safety campaign with no model and with three, as the tables in docs/safety.md.

Example: python -m scripts.safety out --first-seed 100000 --flights 10000

Each unsafe flight is flown again with the true state and wind given to the recovery. A run that was
interrupted goes on where it was.
"""

import argparse
import csv
from dataclasses import replace
from pathlib import Path

import numpy as np
from msgspec import structs

import groundstation.campaign
from groundstation.campaign.definition import Campaign, load_vary
from groundstation.campaign.run import TABLE, run_campaign
from groundstation.campaign.verdict import hazards
from groundstation.comparison.tables import markdown
from groundstation.promotion.checked_training import train_on_flights
from groundstation.simulation.flight import simulate
from groundstation.simulation.named import SCENARIOS
from groundstation.simulation.scenario import Scenario
from models.model_file import with_id
from onboard.config import Config
from onboard.flight.setup import FlightSetup
from onboard.missions.spec import Explore, Hover
from scripts.true_state import fly_knowing

VARY = Path(groundstation.campaign.__file__).with_name("vary.toml")
SHARES = {"none": 0.55, "sound": 0.15, "stale": 0.15, "wrong": 0.15}
WRONG_MAP = -3.0  # times the true one


def campaigns() -> dict[str, Campaign]:
    """The model is of the stock vehicle in `fans`. The wrong one is flown on other vehicles."""
    vary, bare, fans = load_vary(VARY), FlightSetup(Config(), Hover()), SCENARIOS["fans"]
    model = train_on_flights([simulate(replace(bare, mission=Explore()), fans, 0).data]).model
    gp = replace(model.gp, weight_mean=WRONG_MAP * model.gp.weight_mean)

    def trained(wrong: bool, room: Scenario, *kept: str) -> Campaign:
        drawn = {name: keys for name, keys in vary.scenario.items() if name not in kept}
        setup = replace(bare, model=with_id(replace(model, gp=gp)) if wrong else model)
        return Campaign(setup, room, structs.replace(vary, config={}, scenario=drawn))

    return {
        "none": Campaign(bare, Scenario(), vary),
        "sound": trained(False, Scenario(wind=fans.wind), "plant", "wind"),
        "stale": trained(False, Scenario(), "plant"),
        "wrong": trained(True, Scenario()),
    }


def _touchdowns(rows: list[dict[str, str]], blind: bool) -> str:
    down = [row for row in rows if row["touchdown_m_s"] and int(row["blind"]) == blind]
    speeds = [float(row["touchdown_m_s"]) for row in down] or [np.nan]
    return " / ".join(f"{speed:.2f}" for speed in np.percentile(speeds, [50, 99, 100]))


def main(out: Path, first_seed: int, flights: int) -> None:
    totals, unsafe = [], []
    for name, campaign in campaigns().items():
        seeds = range(first_seed, first_seed + round(SHARES[name] * flights))
        first_seed = seeds.stop
        run_campaign(campaign, seeds, out / name, None, lambda _: None, print)
        with (out / name / TABLE).open(newline="") as file:
            rows = list(csv.DictReader(file))
        failed = [row for row in rows if row["hazard"]]
        completed = sum(row["outcome"] == "completed" for row in rows)
        counts = map(str, (len(rows), completed, len(failed)))
        totals.append([name, *counts, _touchdowns(rows, False), _touchdowns(rows, True)])
        for row in failed:
            flight = campaign.flight(seed := int(row["seed"]))
            again = ", ".join(hazards(fly_knowing(flight.setup, flight.scenario, seed))) or "safe"
            unsafe.append([str(seed), name, row["cause"], row["hazard"], again])
    print(markdown(["model", "flights", "completed", "unsafe", "on poses", "blind"], totals), "\n")
    print(markdown(["seed", "model", "cause", "hazard", "with the true state"], unsafe))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("out", type=Path)
    parser.add_argument("--first-seed", type=int, default=100_000)
    parser.add_argument("--flights", type=int, default=10_000)
    main(**vars(parser.parse_args()))
