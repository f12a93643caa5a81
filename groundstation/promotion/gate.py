"""Whether a candidate predicts flight time that it has not seen better than the current model."""

import math
from collections.abc import Sequence

from groundstation.promotion.pieces import Piece
from groundstation.promotion.trial import GateCheck
from groundstation.training.evaluate import Errors, evaluate_flight
from models.model import Model
from onboard.config import Config
from onboard.config.control import ControllerKind

JUDGES: tuple[ControllerKind, ...] = ("long", "dual")
MAX_VELOCITY_ERROR = 0.5


def predicts_better(
    candidate: Model,
    current: Model | None,
    held_out: Sequence[Piece],
    pieces: Sequence[Piece],
    config: Config,
) -> GateCheck:
    """Compare the geometric means of two errors: the model's alone, and the dual GP's.

    The dual's is what flies, but it adapts so well that alone it would judge mostly by chance.
    Each held-out piece is entered from the one before, so that the adaptive part has settled.
    """
    errors: dict[tuple[bool, ControllerKind], list[Errors]] = {}
    for piece in held_out:
        before = [other for other in pieces if other.log is piece.log and other.stop == piece.start]
        track = piece.log.track([*before, piece])
        for model in (candidate, current):
            for kind, all_rows in evaluate_flight(track, model, config, JUDGES).items():
                rows = all_rows.t >= track.t[piece.start]
                part = Errors(all_rows.t[rows], all_rows.error[rows], all_rows.band[rows])
                errors.setdefault((model is candidate, kind), []).append(part)
    joined = {key: Errors.joined(parts) for key, parts in errors.items()}
    if not len(joined[True, "dual"].t):
        return GateCheck(
            False, "the held-out flight time is too short to judge; fly a longer mission"
        )
    ours, theirs = ([joined[new, kind].rmse for kind in JUDGES] for new in (True, False))
    rival = f"the model {current.id}" if current else "the preset"
    figures = (
        f"velocity error {ours[0]:.3f} against {theirs[0]:.3f} m/s alone, "
        f"{ours[1]:.3f} against {theirs[1]:.3f} in the dual GP"
    )
    if not ours[1] <= MAX_VELOCITY_ERROR:
        return GateCheck(
            False, f"it cannot predict held-out flight time ({figures}); check the logs"
        )
    better = math.prod(ours) < math.prod(theirs)
    verdict = "better" if better else "no better"
    return GateCheck(better, f"it predicts held-out flight time {verdict} than {rival}: {figures}")
