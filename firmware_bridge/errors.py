"""Errors of the outside world. Each message gives the cause and the cure."""


class BridgeError(RuntimeError):
    """A device or a socket failed; commands exit with 1."""


class BridgeInputError(ValueError):
    """An address or a firmware file is unusable; commands exit with 2."""
