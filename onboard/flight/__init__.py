"""One flight as a pure step function, shared by flight, simulation and replay."""
