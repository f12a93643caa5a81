"""What the pre-flight checks can tell of the poses' stamps."""

from onboard.calibration.frame_grid import FrameGrid

HARMLESS_RMS = 0.0005  # even as it is: half a millimetre at 1 m/s
MOST_LATENESS = 0.008  # the mean; beyond it, frames are miscounted ever more often
MOST_SKIPPED = 0.06  # with more, a grid is no more than a way to describe uneven stamps


def timing_warnings(grid: FrameGrid | None) -> list[str]:
    if grid is None or grid.lateness_rms < HARMLESS_RMS:
        return []
    if grid.lateness < MOST_LATENESS and grid.skipped_share < MOST_SKIPPED:
        return []
    return [
        f"the poses' stamps are {1e3 * grid.lateness_rms:.1f} ms RMS off any regular rate, which "
        "is too uneven to recover each frame's time. Unless the stamps are the cameras' own, that "
        "costs accuracy in fast flight; relieve the PC that publishes them"
    ]


def describe_timing(grid: FrameGrid) -> str:
    return (
        f"Poses come at {1 / grid.period:.0f} Hz. Their stamps' timing error is "
        f"{1e3 * grid.lateness_rms:.1f} ms RMS, before each frame's time is recovered."
    )
