"""A model's tuning laid over a configuration. A key that the user set wins."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import msgspec
from msgspec.structs import replace

from models.gusts import SAMPLE_PERIOD, UNTRAINED_GUSTS, GustModel
from models.model import Model
from models.tuning import Tuning
from onboard.config import Config
from onboard.config.control import TUNED_KEYS, TuningConfig

# Logs of version 1 spell every key out, so only another value than these shows that one was set.
FIRST_DEFAULTS = {
    "mpc.input_weight": (50.0, 50.0, 0.8),
    "estimator.jerk_noise": 2.0,
    "estimator.tilt_smoothing": 0.017,
    "estimator.tilt_handover": 0.3,
    "gp.local_std": 0.33,
    "gp.linear_std": 0.2,
}
_DEFAULTS = Config()


def setting(config: Config, key: str) -> Any:
    table, name = key.split(".")
    return getattr(getattr(config, table), name)


def kept_keys(config: Config) -> tuple[str, ...]:
    """Those that were written, and those that code has moved from their defaults."""
    return tuple(
        key
        for key in TUNED_KEYS
        if key in config.tuning.keep or setting(config, key) != setting(_DEFAULTS, key)
    )


def keeping(config: Config, written: Mapping[str, Any]) -> Config:
    """`config`, which holds the tables `written`, with a note that their keys were set.

    Tables that bring their own note, as a dump of every key does, are taken at their word.
    """
    if "keep" in written.get("tuning", {}):
        return config
    keys = {*config.tuning.keep, *(key for key, _ in _items(written))}
    return replace(config, tuning=TuningConfig(tuple(key for key in TUNED_KEYS if key in keys)))


def tuned(config: Config, tuning: Tuning | None) -> Config:
    if tuning is None:
        return config
    kept = kept_keys(config)
    values = _items(msgspec.to_builtins(tuning))
    return _with(config, {key: value for key, value in values if key not in kept})


def config_to_fly(config: Config, model: Model | None, controller: object = "dual") -> Config:
    if model is None:
        return config
    return tuned(config, model.observer_tuning if controller == "observer" else model.tuning)


def gusts_to_fly(config: Config, model: Model | None) -> GustModel:
    """The model's. Keys that earlier releases set by hand, or tuned, still take their place."""
    gusts, gp, kept = (model and model.gusts) or UNTRAINED_GUSTS, config.gp, kept_keys(config)
    changes = {}
    if "gp.forgetting" in kept or gusts is UNTRAINED_GUSTS:
        changes["drift"] = gp.constant_std * math.sqrt((1 - gp.forgetting) / SAMPLE_PERIOD)
    if "gp.noise_std" in kept:
        changes["noise_std"] = gp.noise_std
    if config.limits.gust_duration != _DEFAULTS.limits.gust_duration:
        changes["gust_time"] = config.limits.gust_duration
    return GustModel(replace(gusts.level, **changes), replace(gusts.vertical, **changes))


def with_todays_defaults(config: Config) -> Config:
    """For the configuration in a log of version 1."""
    unset = [key for key, value in FIRST_DEFAULTS.items() if setting(config, key) == value]
    return _with(config, {key: setting(_DEFAULTS, key) for key in unset})


def _items(tables: Mapping[str, Any]) -> Iterator[tuple[str, Any]]:
    for table, keys in tables.items():
        if isinstance(keys, Mapping):
            yield from ((f"{table}.{name}", value) for name, value in keys.items())


def _with(config: Config, values: Mapping[str, Any]) -> Config:
    for key, value in values.items():
        table, name = key.split(".")
        config = replace(config, **{table: replace(getattr(config, table), **{name: value})})
    return config
