"""All the fits together. They read the estimator's evidence, and change nothing but `estimate`."""

import cmath
from collections.abc import Sequence

from msgspec.structs import replace

from firmware_bridge.messages import Telemetry
from models.vehicle import GRAVITY, Vehicle
from onboard.calibration.attitude_fit import AttitudeFit
from onboard.calibration.drift_meter import DriftMeter
from onboard.calibration.estimate import VehicleEstimate
from onboard.calibration.evidence import Circumstances, ResidualSample, Sighting
from onboard.calibration.hover_fit import HoverFit
from onboard.calibration.moment_fit import MomentFit
from onboard.calibration.thrust_fit import ThrustFit
from onboard.calibration.timing_fit import TimingFit
from onboard.calibration.trim_fit import TrimFit


class Calibration:
    def __init__(
        self, first: VehicleEstimate, preset: Vehicle, trim: TrimFit | None = None
    ) -> None:
        self.estimate = first
        self.integrals: Telemetry | None = None  # the last sample that had them
        self._attitude, self._thrust = AttitudeFit(first, preset), ThrustFit(first, preset)
        self._hover, self._moment = HoverFit(first, preset), MomentFit()
        self._timing = TimingFit()
        self._drift, self._trim = DriftMeter(first.drift_gain), trim or TrimFit()

    @property
    def reported_tilts(self) -> list[tuple[complex, complex]]:
        """The firmware's own tilt and the measured one, for the last step's telemetry."""
        return self._drift.compared

    def update(
        self,
        sightings: Sequence[Sighting],
        sample: ResidualSample | None,
        now: Circumstances,
        telemetry: Telemetry | None = None,
        expected_lift: float | None = None,
    ) -> VehicleEstimate:
        """One step. With the `expected_lift` of the air, what is left sets the thrust scale."""
        for seen in sightings:
            self._see(seen)
        if sample is not None:
            self._end_span(sample, now)
        self._drift.hear(telemetry)
        if telemetry and telemetry.integrals:
            self.integrals = telemetry
        trim, skew = self._trim.trim, self._trim.skew
        self.estimate = replace(
            self.estimate,
            drift_gain=self._drift.gain,
            moment_gain=self._moment.gain,
            torque_load=self._moment.load,
            trim=(trim.real, trim.imag),
            skew=(skew.real, skew.imag),
            timing_error=self._timing.error,
            first_heading=self._trim.first_heading,
        )
        if sample is not None and now.learning != "off":
            self.estimate = self._refined(sample, now, expected_lift)
        return self.estimate

    def lifted_off(self, thrust_scale: float) -> VehicleEstimate:
        """The take-off's ramp has measured the thrust scale."""
        estimate = self._hover.with_scale(self.estimate, thrust_scale)
        self.estimate = replace(estimate, hover_command=estimate.hover_thrust)
        return self.estimate

    def turn_nose(self, nose: float) -> VehicleEstimate:
        """The nose has turned out to be this far left of the rigid body's x axis."""
        self._trim.turn_nose(cmath.rect(1.0, nose - self.estimate.nose))
        self._drift = DriftMeter()
        self.estimate = replace(self.estimate, nose=nose)
        return self.estimate

    def _see(self, seen: Sighting) -> None:
        if seen.at_rest:
            self._trim.see_at_rest(seen.tilt, cmath.rect(1.0, seen.heading))
        self._drift.see(seen)
        self._timing.see(seen)
        self._thrust.see(seen, self.estimate)
        self._attitude.see(seen)

    def _end_span(self, sample: ResidualSample, now: Circumstances) -> None:
        nose = complex(*sample.inputs[9:])
        self._trim.update(sample.span, nose, sample.excess, sample.push)
        if now.commands_arrive and self.integrals and self.integrals.integrals:
            drag = sample.push - self.estimate.drag_horizontal * sample.velocity / GRAVITY
            self._moment.update(
                sample.span, self.integrals.integrals, sample.shortfall / nose, abs(drag)
            )

    def _refined(
        self, sample: ResidualSample, now: Circumstances, expected_lift: float | None
    ) -> VehicleEstimate:
        estimate, (x, y, lift) = self.estimate, sample.residual.tolist()
        if now.heading_holds:
            estimate = self._attitude.update(estimate)
        drag = complex(x, y) - estimate.drag_horizontal * sample.velocity
        estimate = before = self._thrust.update(estimate, sample.span, lift, abs(drag))
        if expected_lift is not None:
            thrust = sample.inputs[8].item()
            estimate = self._hover.update_scale(estimate, lift - expected_lift, thrust)
            self._thrust.rescale(before, estimate)
        return self._hover.update(estimate, lift)
