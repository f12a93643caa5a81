"""Thresholds of the pre-flight checks and the supervisor."""

from typing import Annotated

from msgspec import Meta

from onboard.config.section import Section


class SafetyConfig(Section, frozen=True):
    min_pose_rate_hz: Annotated[float, Meta(ge=20.0, le=1000.0)] = 30.0
    # Median delay above the running minimum, before take-off.
    max_pose_delay_s: Annotated[float, Meta(ge=0.005, le=0.2)] = 0.04
    takeoff_voltage: Annotated[float, Meta(ge=3.0, le=4.3)] = 3.6
    # Without a usable pose for this long, the blind descent starts.
    pose_timeout_s: Annotated[float, Meta(ge=0.15, le=1.0)] = 0.45
    tracking_error_m: Annotated[float, Meta(ge=0.05, le=100.0)] = 0.6
    # In multiples of hover thrust. More is allowed in short bursts, up to `limits.thrust_max`.
    sustained_thrust: Annotated[float, Meta(ge=1.05, le=3.0)] = 1.3
