"""SEAIL's losses as pure functions of arrays. `jit`, `vmap` and `grad` work on all of them."""

from seail_jax.losses._adversarial import gail
from seail_jax.losses._self_supervised import barlow_twins, forward_info_nce, state_consistency

__all__ = ["barlow_twins", "forward_info_nce", "gail", "state_consistency"]
