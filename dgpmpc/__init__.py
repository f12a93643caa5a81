"""Dual Gaussian process MPC: a Crazyflie that flies better after every mission.

    flight = dgpmpc.simulate(dgpmpc.Mission("explore"), scenario="fans")
    model = dgpmpc.train([flight])
    dgpmpc.simulate(dgpmpc.Mission("figure_eight"), scenario="fans", model=model).rmse_m

Units are SI and radians, z is up, and quaternions are x, y, z, w. docs/api.md describes each name.
"""

import importlib as _importlib
import typing as _typing

from dgpmpc import _shadowing

_shadowing.refuse_shadowed_packages()

__version__: str
__all__ = [
    "Command",
    "Config",
    "Connection",
    "Controller",
    "DualGP",
    "Flight",
    "InputError",
    "Mission",
    "Model",
    "Plant",
    "ResidualModel",
    "ServiceError",
    "campaign",
    "connect",
    "load_config",
    "load_flight",
    "load_mission",
    "load_model",
    "simulate",
    "train",
]

if _typing.TYPE_CHECKING:
    from dgpmpc._campaigns import campaign
    from dgpmpc._control import Command, Controller, ResidualModel
    from dgpmpc._flights import Flight, Plant, load_flight, simulate, train
    from dgpmpc._learning import DualGP, Model, load_model
    from dgpmpc._remote import Connection, ServiceError, connect
    from dgpmpc._settings import Config, InputError, Mission, load_config, load_mission
else:
    # numpy, scipy and OSQP load when a name is first used, not on `import dgpmpc`.
    def __getattr__(name: str) -> object:
        if name == "__version__":
            return _importlib.import_module("importlib.metadata").version("dgpmpc")
        if name in __all__:
            for module in (
                "_settings",
                "_remote",
                "_learning",
                "_control",
                "_flights",
                "_campaigns",
            ):
                names = vars(_importlib.import_module(f"dgpmpc.{module}"))
                if name in names["__all__"]:
                    return globals().setdefault(name, names[name])
        raise AttributeError(f"module 'dgpmpc' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
