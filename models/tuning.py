"""The controller's settings as training chose them. The bounds hold for training and for files."""

from typing import Annotated

from msgspec import Meta, Struct

_VelocityWeight = Annotated[float, Meta(ge=0.3, le=12.0)]
_TiltWeight = Annotated[float, Meta(ge=4.5, le=400.0)]
_ThrustWeight = Annotated[float, Meta(ge=0.15, le=6.0)]
_Std = Annotated[float, Meta(ge=0.0, le=5.0)]


class MpcTuning(Struct, frozen=True):
    velocity_weight: tuple[_VelocityWeight, _VelocityWeight, _VelocityWeight]
    input_weight: tuple[_TiltWeight, _TiltWeight, _ThrustWeight]


class EstimatorTuning(Struct, frozen=True):
    position_noise: Annotated[float, Meta(ge=1e-4, le=0.02)]
    acceleration_noise: _Std
    jerk_noise: Annotated[float, Meta(ge=1e-3, le=500.0)]
    tilt_handover: Annotated[float, Meta(ge=0.06, le=0.15)]


class GpTuning(Struct, frozen=True):
    noise_std: Annotated[float, Meta(ge=0.03, le=5.0)]
    forgetting: Annotated[float, Meta(ge=0.5, le=1.0)]
    local_std: _Std
    linear_std: _Std


class ObserverTuning(Struct, frozen=True):
    gain: Annotated[float, Meta(ge=0.05, le=1.0)]


class Tuning(Struct, frozen=True, omit_defaults=True):
    """Tables and keys are named as in the configuration."""

    mpc: MpcTuning
    estimator: EstimatorTuning
    gp: GpTuning | None = None
    observer: ObserverTuning | None = None
