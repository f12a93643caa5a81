"""Messages as JSON that keeps every float exactly, and their schemas."""

import contextlib
import math
from typing import Any

import msgspec
from msgspec import inspect

_ENCODER = msgspec.json.Encoder(enc_hook=lambda scalar: scalar.item())  # numpy's scalars
_JSON_TYPES = {inspect.BoolType: "boolean", inspect.IntType: "integer", inspect.FloatType: "number"}


def encode(message: msgspec.Struct) -> bytes:
    """Absent values are left out. JSON has no NaN, so it is written "nan", and likewise "inf"."""
    with contextlib.suppress(UnicodeEncodeError):
        data = _ENCODER.encode(message)
        if b"null" not in data:  # which would be None, or a float that is not finite
            return data
    return _ENCODER.encode(_plain(msgspec.to_builtins(message, enc_hook=_ENCODER.enc_hook)))


def decoder(message_type: type) -> msgspec.json.Decoder:
    """The inverse of `encode`. Lax mode is what reads "nan" as a float."""
    return msgspec.json.Decoder(message_type, strict=False)


def schema(message_type: type) -> bytes:
    """A JSON schema with no references, unions or tuples, none of which Foxglove can read."""
    return _ENCODER.encode(_describe(inspect.type_info(message_type)))


def _plain(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items() if item is not None}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return str(value)
    if isinstance(value, str):  # a file's name need not be valid Unicode
        return value.encode(errors="replace").decode()
    return value


def _describe(kind: inspect.Type) -> dict[str, Any]:
    match kind:
        case inspect.StructType():
            fields = {field.encode_name: _describe(field.type) for field in kind.fields}
            return {"type": "object", "properties": fields}
        case inspect.DictType():
            return {"type": "object", "properties": {}}
        case inspect.UnionType():
            return _describe(next(t for t in kind.types if not isinstance(t, inspect.NoneType)))
        case inspect.TupleType():
            return {"type": "array", "items": _describe(kind.item_types[0])}
        case inspect.VarTupleType():
            items = _describe(kind.item_type)
            if isinstance(kind.item_type, inspect.UnionType):
                # A place in an array cannot be left out. Foxglove ignores the keyword.
                items["nullable"] = True
            return {"type": "array", "items": items}
        case inspect.StrType() | inspect.LiteralType():
            return {"type": "string"}
    return {"type": _JSON_TYPES[type(kind)]}
