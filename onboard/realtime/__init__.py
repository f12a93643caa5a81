"""The step function against the clock and the real links."""
