"""The MCAP flight log."""
