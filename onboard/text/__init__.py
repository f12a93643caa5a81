"""The one place that decodes what users write and save: text, CSV tables and TOML."""
