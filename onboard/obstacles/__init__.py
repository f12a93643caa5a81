"""The geometry of obstacles: distances, ways round them, and places to land beside them."""
