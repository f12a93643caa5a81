"""Flight logs of other tools."""
