"""The simulated plant, its winds and sensors, and flights on it."""
