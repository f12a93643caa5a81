"""The base of every table that users write."""

from msgspec import Struct


class Section(Struct, frozen=True, forbid_unknown_fields=True):
    """Immutable, and a misspelt key is an error."""
