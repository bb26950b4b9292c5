"""Public. Losses as pure functions of arrays. `jit`, `vmap` and `grad` work on all of them.

The paper has the discriminator's loss in Section 4.1, L_F in 4.2.1, and L_SC and L_AC in 4.2.2.
"""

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
