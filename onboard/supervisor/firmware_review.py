"""What the firmware says of itself, against what the presets assume. docs/install.md lists it."""

import math
import re

from firmware_bridge.downlink import SHEDDING
from firmware_bridge.integrals import INTEGRAL_VARIABLES
from firmware_bridge.messages import VehicleInfo
from firmware_bridge.releases import (
    BUILD_MASS,
    IDLE_THRUST,
    UPGRADE_KIT_BUILD_MASS,
    is_before,
    release_of,
    stock_gains,
)
from onboard.config import Config
from onboard.supervisor.conditions import Condition, Findings

# The presets' vehicles, simulators of them, and a firmware that does not tell.
KNOWN_MODEL = re.compile(r"^Crazyflie 2\.|\bsim|\bsitl|^unknown model$", re.IGNORECASE)
POSITION_RATE = 50.0  # of those that the firmware's Kalman filter is fed
RATE_MARGIN = 1.1
UPGRADE_KIT = "cf21-upgrade"
PRESETS_RELEASE = "2025.12.1"
COMPENSATED_RELEASE = "2025.09"  # of brushed motors, by a curve for each kind of propeller
COMPENSATED_PROTOCOL = 10
BRUSHLESS_COMPENSATED_RELEASE = "2025.12"


def review_firmware(vehicle: VehicleInfo, config: Config) -> Findings:
    """Two of these refuse a flight: `UNKNOWN_PLATFORM` and `MIXED_FRAMES`. The rest only warn."""
    findings: Findings = {}
    if KNOWN_MODEL.search(vehicle.model_name):
        findings[Condition.FIRMWARE_RELEASE] = _release(vehicle)
        findings[Condition.FIRMWARE_BUILD] = _build(vehicle, config.vehicle.preset)
        findings[Condition.FIRMWARE_SETTINGS] = _settings(vehicle)
    elif not (config.vehicle.mass_kg and config.vehicle.motor_thrust_n):
        findings[Condition.UNKNOWN_PLATFORM] = (
            f"the vehicle is a {vehicle.model_name!r}, whose mass and thrust no preset knows"
        )
    if not set(INTEGRAL_VARIABLES).isdisjoint(vehicle.missing):
        findings[Condition.NO_INTEGRALS] = (
            "the firmware does not log its attitude loop's integrals, so commands are not held "
            "to the limit of airspeed"
        )
    decks = " and ".join(f"a {name} deck" for name in vehicle.positioning_decks)
    if decks and config.link.estimator == "kalman":
        findings[Condition.MIXED_FRAMES] = (
            f"the Kalman filter would mix the motion capture's frame with that of {decks}"
        )
    elif decks:
        findings[Condition.POSITIONING_DECK] = f"the vehicle has {decks}, which this flight ignores"
    return {condition: cause for condition, cause in findings.items() if cause}


def slow_link(config: Config, vehicle: VehicleInfo | None) -> Findings:
    """Each exchange carries one packet each way, so the busier direction decides."""
    upward = config.mpc.rate_hz * config.mpc.commands_per_plan
    upward += POSITION_RATE * (config.link.estimator == "kalman")
    needed = math.ceil(round(RATE_MARGIN * max(upward, SHEDDING[0].packet_rate), 6))
    if 0 < config.link.rate_limit < needed:
        found = f"rate_limit in link.uri allows {config.link.rate_limit}"
    elif vehicle and vehicle.packet_rate is not None and vehicle.packet_rate < needed:
        found = f"it carries {vehicle.packet_rate:.0f}"
    else:
        return {}
    cause = f"the radio is too slow: {found} packets a second, and a flight needs {needed}"
    return {Condition.SLOW_RADIO: cause}


def _release(vehicle: VehicleInfo) -> str:
    tag = vehicle.firmware_tag
    firmware = f"firmware {tag}" if tag else f"a firmware of protocol {vehicle.protocol}"
    uncompensated = is_before(tag, COMPENSATED_RELEASE) or (
        release_of(tag) is None and 0 < vehicle.protocol < COMPENSATED_PROTOCOL
    )
    if vehicle.brushless and (uncompensated or is_before(tag, BRUSHLESS_COMPENSATED_RELEASE)):
        return (
            f"{firmware} has no battery compensation on the Brushless: thrust fades as the battery "
            "drains, and answers a command about 1.6 times as steeply as the preset's"
        )
    if uncompensated:
        return (
            f"on {firmware}, thrust answers a command 1.2 to 1.4 times as steeply as the preset's"
        )
    if is_before(tag, PRESETS_RELEASE):
        return f"{firmware} has another full-scale thrust than the preset's"
    if tag and release_of(tag) is None and vehicle.protocol <= COMPENSATED_PROTOCOL:
        return f"the firmware's tag {tag!r} names no release, so its thrust scale is not known"
    return ""


def _build(vehicle: VehicleInfo, preset: str) -> str:
    if vehicle.brushless or not vehicle.protocol:  # which only the simulator lacks
        return ""
    mass = vehicle.parameters.get(BUILD_MASS, 0.0)
    built_for_kit = math.isclose(mass, UPGRADE_KIT_BUILD_MASS, rel_tol=1e-3)
    if preset == UPGRADE_KIT and not built_for_kit:
        return (
            "the firmware seems not to be built for the thrust upgrade kit, as the stock cf2 "
            "release is not: thrust then answers a command 1.25 times as steeply as the preset's"
        )
    if preset != UPGRADE_KIT and built_for_kit:
        return f"the firmware seems built for the thrust upgrade kit, unlike the preset {preset!r}"
    return ""


def _settings(vehicle: VehicleInfo) -> str:
    stock = stock_gains(vehicle.brushless)
    if not vehicle.brushless:
        stock[IDLE_THRUST] = 0.0  # above that, a command of zero leaves the motors running
    changed = [
        f"{name} is {value:g}, not {stock[name]:g}"
        for name, value in vehicle.parameters.items()
        if name in stock and not math.isclose(value, stock[name], rel_tol=0.01)
    ]
    return (
        f"the firmware's settings are not the stock ones: {'; '.join(changed)}" if changed else ""
    )
