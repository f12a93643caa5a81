"""Many simulated flights over varied vehicles, winds and faults: `dgpmpc campaign`."""
