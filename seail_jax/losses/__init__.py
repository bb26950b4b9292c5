"""Losses as pure functions of arrays. `jit`, `vmap` and `grad` work on all of them."""

from seail_jax.losses._adversarial import confidence_risk, gail, mixup
from seail_jax.losses._self_supervised import (
    barlow_twins,
    byol,
    forward_info_nce,
    simsiam,
    state_consistency,
    vicreg,
)

__all__ = [
    "barlow_twins",
    "byol",
    "confidence_risk",
    "forward_info_nce",
    "gail",
    "mixup",
    "simsiam",
    "state_consistency",
    "vicreg",
]
