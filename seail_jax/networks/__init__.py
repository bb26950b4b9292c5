"""Flax modules, used through `init` and `apply`. Internal."""
