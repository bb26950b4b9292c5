"""Internal. A motion clip: its rate, its cycle, and its joints by name."""
