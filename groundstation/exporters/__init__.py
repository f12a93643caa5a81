"""Flight logs for other tools."""
