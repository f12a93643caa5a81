"""The model file: one msgpack map with a version, a checksum and an id. It holds no code."""

import hashlib
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Annotated

import msgspec
import numpy as np
from msgspec import UNSET, Meta, Struct, UnsetType

from models.basis import OUTPUTS
from models.errors import InputError
from models.files import read_bytes
from models.gp_inputs import InputName, input_columns
from models.gusts import GustModel
from models.model import VERSION, LogSource, Model
from models.output_file import write_output
from models.sparse_gp import SparseGP
from models.tuning import Tuning
from models.vehicle import AIRFRAMES, Vehicle

FORMAT = "dgpmpc-model"
MAX_MODEL_BYTES = 32_000_000
MAX_INDUCING = 1000
ID_DIGITS = 12

# The bounds also keep out NaN, and numbers whose squares would overflow.
_Number = Annotated[float, Meta(ge=-1e12, le=1e12)]
_Positive = Annotated[float, Meta(ge=1e-30, le=1e12)]
_Places = Annotated[tuple[tuple[_Number, _Number, _Number], ...], Meta(max_length=MAX_INDUCING)]


class _Label(Struct):
    """What every version of the format starts with."""

    format: str
    version: int


class _Envelope(_Label):
    id: str
    sha256: str  # of the bytes of `content`
    content: msgspec.Raw


class _Posterior(Struct):
    inducing: Annotated[list[list[_Number]], Meta(min_length=1, max_length=MAX_INDUCING)]
    lengthscales: list[_Positive]
    signal_variance: list[_Positive]
    noise_variance: list[_Positive]
    offset: list[_Number]
    weight_mean: list[list[_Number]]
    weight_covariance: list[list[list[_Number]]]


class _Content(Struct):
    vehicle: Vehicle
    inputs: Annotated[tuple[InputName, ...], Meta(min_length=1)]
    gp: _Posterior
    logs: tuple[LogSource, ...]
    parent: str | None
    observer_gain: Annotated[float, Meta(gt=0.0, le=1.0)] | None = None
    # Left out when there are none, so that a file of version 1 is written back as it was.
    tuning: Tuning | UnsetType = UNSET
    observer_tuning: Tuning | UnsetType = UNSET
    gusts: GustModel | UnsetType = UNSET
    places: _Places | UnsetType = UNSET


def make_model(
    vehicle: Vehicle,
    inputs: Sequence[InputName],
    gp: SparseGP,
    logs: Sequence[LogSource] = (),
    parent: str | None = None,
) -> Model:
    return with_id(Model("", vehicle, tuple(inputs), gp, tuple(logs), parent))


def with_id(model: Model) -> Model:
    """`model` with its id, which is the start of its content's checksum."""
    return replace(model, id=_envelope(model).id)


def encode_model(model: Model) -> bytes:
    return msgspec.msgpack.encode(_envelope(model))


def decode_model(data: bytes, name: str) -> Model:
    """The model in `data`. Errors call it `name`."""
    try:
        label = msgspec.msgpack.decode(data, type=_Label)
    except (ValueError, RecursionError):
        label = None
    if label is None or label.format != FORMAT:
        raise InputError(
            f"{name}: not a dgpmpc model file, or a cut or damaged one; "
            "copy it again, or make one with `dgpmpc train`"
        )
    if label.version > VERSION:
        raise InputError(
            f"{name}: a model file of version {label.version}, and this program reads up to "
            f"version {VERSION}; upgrade dgpmpc"
        )
    try:
        return _open(msgspec.msgpack.decode(data, type=_Envelope))
    except (ValueError, RecursionError) as error:
        raise InputError(
            f"{name}: the model file is damaged ({error}); copy it again, or train it again"
        ) from error


def save_model(model: Model, path: Path) -> None:
    write_output(path, encode_model(model))


def load_model(path: Path, preset: str | None = None) -> Model:
    """Read a model file. With `preset`, one that was trained for another vehicle is refused."""
    model = decode_model(read_bytes(path, MAX_MODEL_BYTES), str(path))
    if preset is not None and model.vehicle.preset != preset:
        raise InputError(
            f"{path}: this model is for the vehicle {model.vehicle.preset!r}, not {preset!r}; "
            "use a model trained on this vehicle's logs, or correct [vehicle] preset"
        )
    return model


def _envelope(model: Model) -> _Envelope:
    arrays = {
        name: np.asarray(getattr(model.gp, name), dtype=float).tolist()
        for name in _Posterior.__struct_fields__
    }
    content = msgspec.msgpack.encode(
        _Content(
            model.vehicle,
            model.inputs,
            _Posterior(**arrays),
            model.logs,
            model.parent,
            model.observer_gain,
            model.tuning or UNSET,
            model.observer_tuning or UNSET,
            model.gusts or UNSET,
            model.places or UNSET,
        ),
        enc_hook=float,  # numpy scalars in the vehicle
    )
    checksum = hashlib.sha256(content).hexdigest()
    return _Envelope(FORMAT, model.version, checksum[:ID_DIGITS], checksum, msgspec.Raw(content))


def _open(envelope: _Envelope) -> Model:
    """Raises ValueError with what is wrong."""
    checksum = hashlib.sha256(envelope.content).hexdigest()
    if (envelope.sha256, envelope.id) != (checksum, checksum[:ID_DIGITS]):
        raise ValueError("its checksum does not match its content")
    if envelope.version < 1:
        raise ValueError(f"there is no version {envelope.version}")
    content = msgspec.msgpack.decode(envelope.content, type=_Content)
    if content.vehicle.preset not in AIRFRAMES:
        raise ValueError(f"unknown vehicle {content.vehicle.preset!r}")
    if len(set(content.inputs)) < len(content.inputs):
        raise ValueError("an input is named twice")
    gp = _posterior(content.gp, len(input_columns(content.inputs)))
    return Model(
        envelope.id,
        content.vehicle,
        content.inputs,
        gp,
        content.logs,
        content.parent,
        content.observer_gain,
        envelope.version,
        content.tuning or None,
        content.observer_tuning or None,
        content.gusts or None,
        content.places or (),
    )


def _posterior(stored: _Posterior, dimensions: int) -> SparseGP:
    size = len(stored.inducing)
    shapes = {
        "inducing": (size, dimensions),
        "lengthscales": (dimensions,),
        "signal_variance": (OUTPUTS,),
        "noise_variance": (OUTPUTS,),
        "offset": (OUTPUTS,),
        "weight_mean": (OUTPUTS, size),
        "weight_covariance": (OUTPUTS, size, size),
    }
    arrays = {name: np.array(getattr(stored, name), dtype=float) for name in shapes}
    for name, shape in shapes.items():
        if arrays[name].shape != shape:
            raise ValueError(f"gp.{name} has the shape {arrays[name].shape}, not {shape}")
    gp = SparseGP(**arrays)
    if np.abs(gp.inducing / gp.lengthscales).max() > 1e5:
        raise ValueError("gp.lengthscales are far too short for gp.inducing")
    lowest = np.linalg.eigvalsh(gp.weight_covariance)[:, 0]
    if (lowest < -1e-6 * gp.signal_variance).any():
        raise ValueError("gp.weight_covariance is no covariance")
    if not np.isfinite(gp.whiten).all():
        raise ValueError("the kernel matrix of gp.inducing cannot be factored")
    return gp
