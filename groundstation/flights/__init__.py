"""A flight as arrays, however it was made: flown, simulated or imported."""
