"""The reference that a live flight's goals made, as a mission that needs no goals."""

from collections.abc import Sequence

import numpy as np

from onboard.config import Config
from onboard.flight.live_reference import LiveReference
from onboard.log.format import Step
from onboard.missions.spec import Live, Table
from onboard.missions.trajectory import TABLE_STEP


def mission_as_flown(mission: Live, config: Config, steps: Sequence[Step]) -> Table:
    """`config` is the logged one, and some of `steps` are in the mission."""
    flown = [step for step in steps if step.output.mission_time is not None]
    began, position = flown[0].input.t, flown[0].output.reference
    assert position is not None
    live = LiveReference(config, mission, began, position)
    times = np.arange(began, flown[-1].input.t + 2 * TABLE_STEP, TABLE_STEP)
    starts = np.searchsorted(times, [step.input.t for step in flown[1:]])
    rows = []
    for step, until_next in zip(flown, np.split(times, starts), strict=True):
        live.update(step.input.t, step.input.goals)
        rows += live.route(until_next).tolist()
    return Table(TABLE_STEP, tuple(map(tuple, rows)), name=mission.name, heading=mission.heading)
