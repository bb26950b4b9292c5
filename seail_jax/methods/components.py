"""A user's own networks and losses, in place of the library's."""

import dataclasses
from collections.abc import Callable
from typing import Any

import flax.linen as nn
from jax import Array

REGULARISED = ("discriminator", "state_encoder", "action_encoder")


@dataclasses.dataclass(frozen=True, kw_only=True)
class Components:
    """Your own networks and losses, for `algorithm` and `train`. None keeps the library's.

    A module takes one array with any leading axes. The discriminator and the encoders may use
    `nn.Dropout` and `nn.SpectralNorm`: give `__call__` an argument `train`, which is true while
    they learn, and false for rewards. Other modules have only `params`, and draw no random numbers.

    Attributes:
        policy: Normalised observations `[..., observation_size]` to `[..., action_size]`: the
            mean action, mostly within -1 and 1, or the logits. The library adds the noise.
        state_encoder: SEAIL's SE: `[..., observation_size]` to `[..., features]`.
        action_encoder: SEAIL's AE: `[..., action_size]` to `[..., features]`.
        value: The critic of TRPO, PPO or the model learner: `[..., observation_size]` to `[...]`
            or `[..., 1]`.
        discriminator: `[..., features]` to a logit `[...]` or `[..., 1]`, high for experts.
        forward_loss: L_F, like `losses.forward_info_nce(predicted, current, following)`.
        state_loss: L_SC, like `losses.state_consistency(z, z_corrupted)`.
        action_loss: L_AC, like `losses.barlow_twins(z, z_corrupted)`.
    """

    policy: nn.Module | None = None
    state_encoder: nn.Module | None = None
    action_encoder: nn.Module | None = None
    value: nn.Module | None = None
    discriminator: nn.Module | None = None
    forward_loss: Callable[[Array, Array, Array], Array] | None = None
    state_loss: Callable[[Array, Array], Array] | None = None
    action_loss: Callable[[Array, Array], Array] | None = None

    @property
    def given(self) -> dict[str, Any]:
        """Those that are not None, by name."""
        return {name: part for name, part in vars(self).items() if part is not None}

    @property
    def names(self) -> dict[str, str]:
        """The name of each given class or function, which a run folder records."""
        return {name: name_of(part) for name, part in self.given.items()}


def name_of(part: Any) -> str:
    part = getattr(part, "nnx_class", part)
    return getattr(part, "__name__", type(part).__name__)
