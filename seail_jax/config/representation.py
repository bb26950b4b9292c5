"""The settings of SEAIL's encoders and of their self-supervised losses."""

import dataclasses
from typing import Literal

from seail_jax.config.bounds import BatchSize, Count, Positive, Share, Size, Weight

Consistency = Literal["mse", "byol", "simsiam", "barlow", "vicreg"]


@dataclasses.dataclass(frozen=True)
class ReprConfig:
    """SEAIL's representation learning: the state and action encoders, and the forward model."""

    state_hidden_sizes: tuple[Size, ...] = (100, 100)
    """Widths of the state encoder's hidden layers."""
    state_embedding_size: Size = 100
    """Width of a state's embedding."""
    action_channels: tuple[Size, ...] = (64, 64)
    """Channels of the action encoder's convolutions."""
    action_kernel_size: Count = 0
    """Kernel size of the convolutions along the action's dimensions.
    0 treats those dimensions as channels instead."""
    action_embedding_size: Size = 8
    """Width of an action's embedding."""
    forward_hidden_sizes: tuple[Size, ...] = (114,)
    """Widths of the forward model's ReLU layers."""
    noise_size: Count = 6
    """Dimensions of Gaussian noise in the forward model's input."""
    steps: Count = 2
    """Adam steps in each iteration."""
    batch_size: BatchSize = 256
    """Transitions in each step."""
    learning_rate: Positive = 1e-3
    """Adam's step size."""
    temperature: Positive = 0.1
    """Temperature of the contrastive forward loss, L_F."""
    include_positive: bool = True
    """Count the positive pair in the forward loss's denominator, as SimCLR does.
    The paper's equation leaves it out."""
    corruption: Literal["swap", "random", "mean", "each_dim"] = "swap"
    """What replaces a corrupted feature."""
    state_corruption: Share = 0.1
    """Share of a state's features that are corrupted."""
    action_corruption: Share = 0.2
    """Share of an action's features that are corrupted."""
    ranged_state_corruption: bool = False
    """Draw the share for each step uniformly from 0 to --repr.state-corruption."""
    ranged_action_corruption: bool = False
    """Draw the share for each step uniformly from 0 to --repr.action-corruption."""
    forward_input: Literal["noise", "plain", "corrupted"] = "noise"
    """What the forward model gets besides the action: the state and Gaussian noise, the state
    alone, or a corrupted state."""
    forward_loss: Literal["simclr", "mse", "byol", "barlow"] = "simclr"
    """The forward model's loss, L_F."""
    state_loss: Consistency = "mse"
    """The consistency loss between clean and corrupted states, L_SC."""
    action_loss: Consistency = "barlow"
    """The consistency loss between clean and corrupted actions, L_AC."""
    forward_weight: Weight = 1.0
    """Weight of the forward loss; 0 turns it off."""
    state_weight: Weight = 100.0
    """Weight of the state consistency loss; 0 turns it off."""
    action_weight: Weight = 1.0
    """Weight of the action consistency loss; 0 turns it off."""
    off_diagonal_weight: Weight = 0.005
    """Weight of the off-diagonal terms in the Barlow Twins loss."""
    predictor_size: Size = 100
    """Width of the hidden layer of BYOL's and SimSiam's predictors."""
    target_decay: Share = 0.99
    """Decay of BYOL's target encoder, a moving average that is updated at every step."""
    min_action_size: Size = 4
    """The action consistency loss is left out for actions with fewer dimensions than this."""
    shared_moments: bool = False
    """Share the encoders' Adam moments between representation learning and the discriminator's
    training."""
