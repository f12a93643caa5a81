"""Self-contained pages and CSV exports."""
