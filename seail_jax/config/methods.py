"""Settings of imperfect demonstrations, and those that only one method reads.

Networks, step counts and learning rates that a method does not set here come from the
`discriminator` group, so that all methods share one recipe.
"""

import dataclasses

from seail_jax.config.bounds import BatchSize, Count, Positive, Share, Size, Weight


@dataclasses.dataclass(frozen=True)
class MixtureConfig:
    """Mixing the expert's pairs with those of weaker demonstrators."""

    optimality: Share = 1.0
    """The paper's psi: the share of pairs from --demos. The weaker ones share the rest equally."""
    suboptimal: tuple[str, ...] = ()
    """Files or policies, weakest first. The default is the expert's intermediate policies."""
    labelled_share: Share | None = None
    """The share of pairs with a known confidence: 0.4 of a mixture, or all of your own labels."""
    episodes: Size = 4
    """Episodes to record from each demonstrator that is a policy and not a file."""


@dataclasses.dataclass(frozen=True)
class ConfidenceConfig:
    """2IWIL's classifier, which estimates the confidence of unlabelled pairs."""

    hidden_sizes: tuple[Size, ...] = (40, 40)
    """Widths of the tanh layers."""
    dropout: Share = 0.5
    """The share of hidden units that each step drops."""
    steps: Count = 2000
    """AMSGrad steps, all before the first iteration."""
    batch_size: Size = 320
    """The most pairs in a step, labelled and unlabelled together."""
    learning_rate: Positive = 1e-3
    """AMSGrad's step size."""


@dataclasses.dataclass(frozen=True)
class MixupConfig:
    """Manifold mixup between pairs that seem optimal and the others."""

    alpha: Positive = 4.0
    """Mixing weights are drawn from Beta(alpha, alpha)."""
    threshold: Share = 0.5
    """A pair counts as optimal above this probability of the more confident Gaussian."""
    weight: Weight = 1.0
    """Weight of the mixed pairs' loss."""


@dataclasses.dataclass(frozen=True)
class BcConfig:
    """What changes when the clone is the final policy, and not a starting point."""

    all_steps: bool = True
    """Apply --cloning.steps-factor in full, however few the pairs."""
    extra_weight_decay: Weight = 4.0
    """Added to --cloning.weight-decay for a handful of pairs. It fades out as they are trusted."""


@dataclasses.dataclass(frozen=True)
class AirlConfig:
    """AIRL."""

    state_only: bool = False
    """Learn a reward g(s) in place of g(s, a)."""
    entropy_weight: Weight = 0.1
    """Weight of -log pi in the reward."""


@dataclasses.dataclass(frozen=True)
class VailConfig:
    """VAIL's information bottleneck."""

    latent_size: Size = 16
    """Width of the Gaussian code."""
    information_limit: Weight = 0.5
    """The code's mean KL divergence from its prior is held to this."""
    initial_multiplier: Weight = 0.1
    """Where that constraint's Lagrange multiplier, beta, starts."""
    multiplier_rate: Weight = 1e-4
    """The step size of beta."""
    penalize_samples: bool = True
    """Apply --discriminator.gradient-penalty to sampled codes, and not to their mean."""


@dataclasses.dataclass(frozen=True)
class EairlConfig:
    """EAIRL."""

    potential_steps: Count = 4
    """Adam steps on the empowerment potential in each iteration."""
    target_period: Size = 5
    """Iterations between copies of the potential to its target."""
    entropy_weight: Weight = 0.1
    """Weight of -log pi in the reward. With 1, the reward is the discriminator's logit."""
    information_weight: Weight = 0.001
    """Weight of L_I in the reward."""


@dataclasses.dataclass(frozen=True)
class SacConfig:
    """SAC, for SQIL and --learner sac. Its widths and discount are the value group's."""

    steps: Count = 1000
    """Adam steps in each iteration."""
    batch_size: BatchSize = 256
    """Transitions in each step."""
    learning_rate: Positive = 1e-3
    """Adam's step size, for the policy, the critics and the temperature."""
    buffer_size: Size = 200_000
    """Transitions kept for replay, and at least one iteration's."""
    target_rate: Share = 0.005
    """How far the target critics move towards the critics in each step."""
    initial_temperature: Positive = 0.4
    """Where the learnt weight of the entropy starts."""
    layer_norm: bool = False
    """Standardise each hidden layer of the critics, which bounds their values on unseen actions."""


@dataclasses.dataclass(frozen=True)
class AsafConfig:
    """ASAF-1, which trains the policy as a discriminator."""

    steps: Count = 200
    """Adam steps in each iteration."""
    batch_size: Size = 256
    """Agent pairs in each step, and the most demonstrated pairs."""
    learning_rate: Positive = 1e-3
    """Adam's step size."""
    max_gradient_norm: Positive = 1.0
    """Gradients are clipped to this global norm."""
    weight_decay: Weight = 2.0
    """AdamW's decay for a handful of pairs. It fades out at --cloning.trusted-pairs."""
    tails: bool = True
    """With --inputs.clip-actions, give an action at its bound the probability of the whole tail."""


@dataclasses.dataclass(frozen=True)
class FgailConfig:
    """f-GAIL's learnt convex conjugate."""

    hidden_sizes: tuple[Size, ...] = (100, 100, 100)
    """Widths of its LeakyReLU layers."""
    learning_rate: Weight = 3e-7
    """Adam's step size for it."""


@dataclasses.dataclass(frozen=True)
class IcgailConfig:
    """IC-GAIL."""

    min_agent_weight: Share = 0.7
    """The least share of the negative class that the agent's pairs make up."""


@dataclasses.dataclass(frozen=True)
class RilcoConfig:
    """RIL-CO's pseudo-labels."""

    negative_share: Share = 0.2
    """The largest share of a minibatch of demonstrations that is labelled as not expert."""
    negative_weight: Share = 0.5
    """Those pairs' share of the negative class."""


@dataclasses.dataclass(frozen=True)
class CailConfig:
    """CAIL's learnt confidences."""

    episodes: BatchSize = 20
    """The most ranked episodes."""
    episode_states: Size = 50
    """Evenly spaced states from which each one's learnt return is estimated."""
    confidence_rate: Weight = 0.1
    """The step size of the confidences."""
    warm_up_steps: Count = 1_000_000
    """Environment steps before discriminator steps that worsen the ranking are skipped."""
    penalty_share: Weight = 0.0
    """Its share of --discriminator.gradient-penalty, which makes its reward pay for noise alone."""
