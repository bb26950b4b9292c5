"""The settings of the learner that backpropagates through a forward model."""

import dataclasses

from seail_jax.config.bounds import Positive, Share, Size, Weight


@dataclasses.dataclass(frozen=True)
class ModelConfig:
    """--learner model. Its critic takes the --value settings, apart from steps and target."""

    hidden_sizes: tuple[Size, ...] = (192, 192)
    """Widths of the forward model's SiLU layers."""
    steps: Size = 10
    """Optimiser steps of the forward model in each iteration."""
    first_steps: Size = 100
    """Those of the first iteration, in which the policy waits."""
    batch_size: Size = 128
    """Stretches of real experience in each of those steps."""
    window: Size = 3
    """Steps in each stretch. The model predicts them all from the first state."""
    learning_rate: Positive = 0.03
    """Muon's step size for the forward model."""
    buffer_size: Size = 50_000
    """How many of the latest transitions the forward model learns from."""
    policy_steps: Size = 8
    """Optimiser steps of the policy in each iteration, each on newly imagined episodes."""
    policy_learning_rate: Positive = 0.016
    """Muon's step size for the policy."""
    weight_decay: Weight = 0.03
    """Muon's decay of the policy's weights, which removes feedback that serves no purpose."""
    gradient_limit: Weight = 3.0
    """Upper limit on an imagined episode's gradient, over the mean of all. It steadies learning
    near falls, but biases the gradient. 0 turns it off."""
    half_life: Positive = 20.0
    """Iterations after which both step sizes have halved. They fall as 1 / sqrt(iterations)."""
    annealing: Weight = 0.0
    """Iterations over which both also fall in a straight line, to a twentieth. 0 turns it off.
    With --motion, the default is the length of the run."""
    shortsightedness: Share = 0.0
    """Shortens the discount's horizon by this share at first. The horizon grows back in the first
    third of the annealing. An untrained policy that looks far ahead only thrashes to stay up."""
    muon_iterations: Size = 5
    """Newton-Schulz iterations in each of Muon's steps. Fewer are quicker, and rougher."""
    starts: Size = 32
    """Imagined episodes in each of those steps. Each starts from a real observation."""
    start_buffer_size: Size = 8_000
    """How many of the latest observations those starts are drawn from."""
    pushed_starts: Share = 0.25
    """With --motion, the share of imagined episodes that begin with a push."""
    horizon: Size = 24
    """Steps in an imagined episode. The critic values what comes after."""
    action_cost: Weight = 0.3
    """Weight of the mean squared action, which is subtracted from imagined rewards."""
    change_cost: Weight = 7.0
    """Weight of the mean squared change of the action from step to step, likewise."""
