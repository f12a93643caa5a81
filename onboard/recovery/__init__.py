"""The way down when something has failed: one filter and one law, with poses or without."""
