"""How noisy the residual's samples are, and whether one of them is a jump instead."""

from models.gusts import AxisGusts
from onboard.config.control import GpConfig

MEMORY_GAIN = 0.03  # per sample: a memory of about 3 s
OUTLIER_CAP = 9.0  # one sample counts for at most this many variances
FIRST_STD = 0.12
# The estimator spreads a jump over several samples, and no other term should learn from those.
JUMP_VARIANCE, JUMP_DECAY = 4.0, 0.25
USUAL_JUMP = 1.2  # m/s²


class AxisNoise:
    """One axis. Real vehicles have twice the noise of a simulator, so it is measured.

    White noise of variance σ² has second differences of variance 6σ², and the gusts' own share of
    those is known. An oscillation of the loop counts as noise too, which slows the learning that
    feeds it.
    """

    def __init__(self, settings: GpConfig, gusts: AxisGusts, vertical: bool) -> None:
        """Only weight and thrust jump. Sideways, a sudden innovation is a glitch of the cameras."""
        self._least, self._of_gusts = gusts.noise_std**2, gusts.roughness
        self._share = settings.noise_share
        self._spike_share = settings.spike_share
        self._jump_ratio = settings.jump_sigmas**2
        # Where surprises as large as a change of weight are usual, none is taken for one.
        self._jumps = vertical and gusts.largest_surprise < USUAL_JUMP
        self._largest_surprise = gusts.largest_surprise
        self._roughness = FIRST_STD**2
        self._innovation_variance = max(FIRST_STD**2, self._least + gusts.gust_std**2)
        self._jump = 0.0
        self._last: list[float] = []

    def judge(self, target: float, innovation: float) -> tuple[float, float]:
        """The noise variance of a sample, and the variance of a jump just before it.

        `target` is what the long-term GP leaves, and `innovation` what both leave.
        """
        noise = max(self._least, self._share * (self._roughness - self._of_gusts))
        if self._jumps:
            self._jump *= JUMP_DECAY
            usual = self._jump_ratio * max(self._innovation_variance, noise)
            if innovation**2 > max(usual, self._largest_surprise**2):
                self._jump = JUMP_VARIANCE
            self._innovation_variance = _averaged(self._innovation_variance, innovation**2)
        if len(self._last) == 2:
            bend = target - 2 * self._last[1] + self._last[0]
            self._roughness = _averaged(self._roughness, bend**2 / 6)
        self._last = [*self._last[-1:], target]
        return noise + self._spike_share * innovation**2, self._jump


def _averaged(mean: float, square: float) -> float:
    return mean + MEMORY_GAIN * (min(square, OUTLIER_CAP * mean + 1e-4) - mean)
