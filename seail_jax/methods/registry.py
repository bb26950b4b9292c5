"""The table of methods."""

from seail_jax.errors import unknown_name
from seail_jax.methods import gail, seail
from seail_jax.methods.interface import Method

# Behaviour cloning learns no reward: it is the other methods' starting point, and stops there.
METHODS: dict[str, Method | None] = {
    "seail": seail,
    "gail": gail,
    "bc": None,
}


def find_method(name: str) -> Method | None:
    if name not in METHODS:
        raise unknown_name("method", name, METHODS)
    return METHODS[name]
