"""The machine that flies: its priorities, its locks and its settings."""
