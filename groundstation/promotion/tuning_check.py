"""Whether a candidate's tuning helps, in the disturbance that the newest flight met."""

import math
from dataclasses import replace

import numpy as np
from msgspec import structs

from groundstation.flights.track import Track
from groundstation.promotion.trial import SLOWEST_POSES_HZ, GateCheck, untuned
from groundstation.replay.reconstruction import reconstruct_track
from groundstation.replay.variation import Variation
from groundstation.replay.whatif import WhatIf, fly_again
from models.errors import InputError
from models.model import Model
from onboard.config import Config
from onboard.config.control import ArenaConfig
from onboard.config.safety import SafetyConfig

TRIAL_SECONDS = 15.0
CHANCE = 1.05  # two flights this near each other count as equal


def tuning_helps(candidate: Model, config: Config, newest: Track) -> GateCheck:
    """Fly the middle of `newest` again, with the tuning and without."""
    safety = SafetyConfig(min_pose_rate_hz=SLOWEST_POSES_HZ)
    trial = structs.replace(config, arena=ArenaConfig(), safety=safety)
    try:
        rebuilt = reconstruct_track(_middle(newest), Variation(trial, candidate, "dual"))
    except InputError as error:
        return GateCheck(False, f"its tuning is left out, as it could not be tried: {error}")
    assert rebuilt.setup.model is not None
    plain = replace(rebuilt.setup, model=untuned(rebuilt.setup.model))
    trials = fly_again(rebuilt), fly_again(replace(rebuilt, setup=plain))
    if cause := trials[0].flight.cause:
        return GateCheck(False, f"its tuning is left out: in the logged disturbance, {cause.cause}")
    ours, theirs = map(_error, trials)
    figures = f"{100 * ours:.2f} cm RMS in the logged disturbance, and {100 * theirs:.2f} without"
    if not ours <= CHANCE * theirs:
        return GateCheck(False, f"its tuning is left out: it gives {figures}")
    return GateCheck(True, f"its tuning gives {figures}")


def _middle(track: Track) -> Track:
    longest = max(track.usable_stretches(), key=lambda rows: rows.stop - rows.start)
    near = abs(track.t - np.median(track.t[longest])) <= TRIAL_SECONDS / 2
    return replace(track, usable=track.usable & near)


def _error(trial: WhatIf) -> float:
    return trial.rmse_m if trial.flight.outcome == "completed" and trial.rmse_m else math.inf
