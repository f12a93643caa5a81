"""The configuration for a desk of the first release, which refuses keys that it does not know."""

from typing import Any

import msgspec

from onboard.config import Config

FIRST_KEYS = {
    "vehicle": "preset",
    "link": "uri estimator emergency_stop_watchdog",
    "mocap": "endpoint body latency_s",
    "arena": "min max",
    "limits": "speed tilt_rad thrust_min thrust_max probability gust_duration state",
    "mpc": "horizon rate_hz position_weight velocity_weight input_weight max_iterations",
    "estimator": "position_noise acceleration_noise jerk_noise tilt_smoothing tilt_handover",
    "gp": (
        "inputs noise_std noise_share spike_share jump_sigmas short_inducing constant_std "
        "local_std linear_std trust_std forgetting shape_forgetting forgetting_rule "
        "online_forgetting"
    ),
    "observer": "gain",
    "safety": (
        "min_pose_rate_hz max_pose_delay_s takeoff_voltage pose_timeout_s tracking_error_m "
        "sustained_thrust"
    ),
    "service": "endpoint data_dir require_keys",
}


def without_later_defaults(config: Config) -> dict[str, Any]:
    """A later key that was set stays, so that such a desk refuses instead of misjudging a model."""
    tables, defaults = msgspec.to_builtins(config), msgspec.to_builtins(Config())
    del tables["tuning"]  # its models have none
    kept = {"version": tables.pop("version")}
    for name, table in tables.items():
        first = FIRST_KEYS.get(name, "").split()
        if keys := [key for key in table if key in first or table[key] != defaults[name][key]]:
            kept[name] = {key: table[key] for key in keys}
    return kept
