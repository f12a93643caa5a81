"""Self-contained pages about flights."""
