"""Finding logs that no vehicle could have made."""

import numpy as np

from groundstation.flights.track import Track
from groundstation.training.responses import modelled_tilt, thrust_scales
from groundstation.training.windows import SLOW_COSINES, cut_windows
from models.arrays import Array
from models.vehicle import GRAVITY, Vehicle

# Against the larger of two signals, their difference is about 1 in pure wind and 2 at a wrong sign.
MAX_DISAGREEMENT = 1.3
SMALL_TILT = 0.02  # rad: less than this contradicts nothing
THRUST_SCALE_RANGE = (0.5, 2.0)  # of the preset's


def contradiction(track: Track, preset: Vehicle) -> str:
    """How `track` defies physics by more than wind or tuning could explain, or else nothing."""
    windows = cut_windows([track])
    if windows is None:
        return ""
    tilt = windows.body_z[..., :2]
    pushed = (windows.acceleration + preset.drag_horizontal * windows.velocity)[..., :2]
    if not track.other_controller and _disagree(tilt, modelled_tilt(windows, preset)):
        return "its attitude does not follow its commands"
    if _disagree(pushed / GRAVITY, tilt):
        return "its motion does not follow its attitude"
    scale = float(np.median(thrust_scales(windows, preset)))
    if not THRUST_SCALE_RANGE[0] <= scale / preset.thrust_scale <= THRUST_SCALE_RANGE[1]:
        return f"its thrust scale of {scale:.1f} m/s² is far from the preset's"
    return ""


def _disagree(first: Array, second: Array) -> bool:
    """Along either axis, by the RMS of the slow swings of tilts (windows, WINDOW, 2)."""
    swings = SLOW_COSINES @ np.stack([first - second, first, second])
    gap, *each = np.sqrt((swings**2).sum(axis=(1, 2)) / first[..., 0].size)
    return bool((gap > MAX_DISAGREEMENT * np.maximum(np.max(each, axis=0), SMALL_TILT)).any())
