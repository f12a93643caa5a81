"""Learns which thrust command hovers."""

from msgspec.structs import replace

from models.vehicle import GRAVITY, Vehicle
from onboard.calibration.estimate import VehicleEstimate

SCALE_RANGE = 0.4  # around the preset's
GAIN = 0.25  # per sample


class HoverFit:
    """The thrust scale is learned in the climb, and then stays. The hover command goes on."""

    def __init__(self, vehicle: Vehicle, preset: Vehicle) -> None:
        self._least = min(vehicle.thrust_scale, (1 - SCALE_RANGE) * preset.thrust_scale)
        self._most = max(vehicle.thrust_scale, (1 + SCALE_RANGE) * preset.thrust_scale)
        self._samples = 0

    def with_scale(self, vehicle: VehicleEstimate, scale: float) -> VehicleEstimate:
        return replace(vehicle, thrust_scale=min(max(scale, self._least), self._most))

    def update_scale(
        self, vehicle: VehicleEstimate, unexplained: float, thrust: float
    ) -> VehicleEstimate:
        """k ← k(1 + gain·Δ_z/T): a running mean at first, then one that forgets ground effect."""
        self._samples += 1
        gain = max(GAIN, 1 / (self._samples + 0.5))
        share = unexplained / max(thrust, 0.5 * GRAVITY) / vehicle.thrust_slope
        return self.with_scale(vehicle, vehicle.thrust_scale * (1 + gain * share))

    def update(self, vehicle: VehicleEstimate, residual: float) -> VehicleEstimate:
        """Toward the command whose thrust is g − Δ_z."""
        change = vehicle.thrust_command(GRAVITY - residual) - vehicle.hover_command
        return replace(vehicle, hover_command=vehicle.hover_command + GAIN * change)
