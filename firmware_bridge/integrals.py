"""The integrals of the firmware's angle and rate loops, reduced to angles."""

from collections.abc import Mapping

from firmware_bridge.messages import AttitudeIntegrals
from firmware_bridge.units import from_degrees, pitch_from_firmware

# An angle loop's is in degrees a second, and a rate loop's in motor counts.
INTEGRAL_VARIABLES = tuple(
    f"{loop}.{axis}_outI" for loop in ("pid_attitude", "pid_rate") for axis in ("roll", "pitch")
)
MOST_OUTPUT_COUNTS = 32767  # of a rate loop, which is a 16-bit integer


def integrals_of(
    values: Mapping[str, float], gains: Mapping[str, float]
) -> AttitudeIntegrals | None:
    """output = P_rate·(P_angle·error + I_angle − rate) + I_rate, so the two are worth an error of
    (I_angle + I_rate/P_rate)/P_angle. Both mappings go by the firmware's names.
    """
    worth_deg, saturations_deg = [], []
    for axis in ("roll", "pitch"):
        angle_gain, rate_gain = gains[f"pid_attitude.{axis}_kp"], gains[f"pid_rate.{axis}_kp"]
        if min(angle_gain, rate_gain) <= 0:
            return None
        of_angle, of_rate = values[f"pid_attitude.{axis}_outI"], values[f"pid_rate.{axis}_outI"]
        worth_deg.append((of_angle + of_rate / rate_gain) / angle_gain)
        saturations_deg.append(MOST_OUTPUT_COUNTS / (angle_gain * rate_gain))
    return AttitudeIntegrals(
        from_degrees(worth_deg[0]),
        pitch_from_firmware(worth_deg[1]),
        from_degrees(min(saturations_deg)),
    )
