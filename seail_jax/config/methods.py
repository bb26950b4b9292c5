"""Settings of imperfect demonstrations, and those that only one method reads.

Networks, step counts and learning rates that a method does not set here come from the
`discriminator` group, so that methods differ only in their objective.
"""

import dataclasses

from seail_jax.config.bounds import BatchSize, Count, Episodes, Positive, Share, Size, Weight


@dataclasses.dataclass(frozen=True)
class MixtureConfig:
    """Mixing the expert's pairs with those of weaker demonstrators."""

    optimality: Share = 1.0
    """The share of pairs that come from --demos (the paper's psi).
    The weaker demonstrators give equal shares of the rest."""
    suboptimal: tuple[str, ...] = ()
    """The weaker demonstrators, as files or policies, weakest first.
    The default is the expert's intermediate policies."""
    labelled_share: Share | None = None
    """The share of pairs that keep their confidence label.
    The default is 0.4 for a mixture, and every label for a file that has its own."""
    episodes: Episodes = 4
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
    """Upper limit on the pairs in each step, labelled and unlabelled together."""
    learning_rate: Positive = 1e-3
    """AMSGrad's step size."""


@dataclasses.dataclass(frozen=True)
class MixupConfig:
    """Manifold mixup between pairs that seem optimal and the others."""

    alpha: Positive = 4.0
    """Mixing weights are drawn from Beta(alpha, alpha)."""
    threshold: Share = 0.5
    """Two Gaussians are fitted to the confidences.
    A pair counts as optimal if its probability of belonging to the upper one is above this."""
    weight: Weight = 1.0
    """Weight of the mixed pairs' loss."""


@dataclasses.dataclass(frozen=True)
class BcConfig:
    """Settings of --method bc only, where the cloned policy is not trained any further."""

    all_steps: bool = True
    """Multiply --cloning.steps by the whole of --cloning.steps-factor, even with few pairs."""
    extra_weight_decay: Weight = 4.0
    """Added to --cloning.weight-decay, after scaling by 1 - min(1, sqrt(pairs /
    --cloning.trusted-pairs))."""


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
    """Dimensions of the latent Gaussian code."""
    information_limit: Weight = 0.5
    """Upper limit on the code's mean KL divergence from its prior, I_c."""
    initial_multiplier: Weight = 0.1
    """Initial value of beta, the Lagrange multiplier for that limit."""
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
    """Iterations between updates of the potential's target network."""
    entropy_weight: Weight = 0.1
    """Weight of -log pi in the reward. With 1, the reward is the discriminator's logit."""
    information_weight: Weight = 0.001
    """Weight of the empowerment loss, L_I, which is subtracted from the reward."""


@dataclasses.dataclass(frozen=True)
class SacConfig:
    """SAC, for SQIL and --learner sac. It also reads --value.hidden-sizes and --value.discount."""

    steps: Count = 1000
    """Adam steps in each iteration."""
    batch_size: BatchSize = 256
    """Transitions in each step."""
    learning_rate: Positive = 1e-3
    """Adam's step size, for the policy, the critics and the temperature."""
    buffer_size: Size = 200_000
    """Transitions in the replay buffer. It always holds at least one iteration."""
    target_rate: Share = 0.005
    """How far the target critics move towards the critics in each step."""
    initial_temperature: Positive = 0.4
    """Initial value of the learnt entropy coefficient, alpha."""
    layer_norm: bool = False
    """Use layer normalisation in the critics, which bounds their values on unseen actions."""
    return_steps: Size = 1
    """The n of n-step returns: how many consecutive rewards a critic's target adds up, before it
    takes the critics' own estimate. SQIL always uses 1."""


@dataclasses.dataclass(frozen=True)
class SqilConfig:
    """SQIL. Its other settings are those of SAC."""

    instance_noise: Weight = 1.5
    """Noise on each minibatch's pairs, as a multiple of the gap between neighbouring demonstrated
    pairs. Without it, the critics memorise those pairs, and the policy collapses."""


@dataclasses.dataclass(frozen=True)
class AsafConfig:
    """ASAF-1, which trains the policy as a discriminator."""

    steps: Count = 200
    """Adam steps in each iteration."""
    batch_size: Size = 256
    """Agent pairs in each step. A step also takes up to this many demonstrated pairs."""
    learning_rate: Positive = 1e-3
    """Adam's step size."""
    max_gradient_norm: Positive = 1.0
    """Gradients are clipped to this global norm."""
    weight_decay: Weight = 2.0
    """AdamW's weight decay, after scaling by 1 - min(1, sqrt(pairs / --cloning.trusted-pairs))."""
    tails: bool = True
    """With --inputs.clip-actions, the likelihood of an action at its bound is the probability of
    the Gaussian's whole tail beyond that bound."""


@dataclasses.dataclass(frozen=True)
class FgailConfig:
    """f-GAIL's learnt convex conjugate."""

    hidden_sizes: tuple[Size, ...] = (100, 100, 100)
    """Widths of its LeakyReLU layers."""
    learning_rate: Weight = 3e-7
    """Adam's step size for the conjugate."""


@dataclasses.dataclass(frozen=True)
class IcgailConfig:
    """IC-GAIL."""

    min_agent_weight: Share = 0.7
    """Lower limit on the weight of the agent's pairs in the discriminator's negative class."""


@dataclasses.dataclass(frozen=True)
class RilcoConfig:
    """RIL-CO's pseudo-labels."""

    negative_share: Share = 0.2
    """Upper limit on the share of a minibatch's demonstrated pairs that are labelled non-expert."""
    negative_weight: Share = 0.5
    """The weight of those pairs in the negative class. The agent's pairs have the rest."""


@dataclasses.dataclass(frozen=True)
class CailConfig:
    """CAIL's learnt confidences, and its reward."""

    episodes: BatchSize = 20
    """Upper limit on the number of episodes that are ranked."""
    episode_states: Size = 50
    """How many evenly spaced states of an episode are used to estimate its learnt return."""
    confidence_rate: Weight = 0.1
    """The step size of the confidences."""
    warm_up_steps: Count = 1_000_000
    """After this many environment steps, skip discriminator steps that would worsen the ranking."""
    penalty_share: Weight = 1.0
    """Multiplies --discriminator.gradient-penalty for CAIL. The authors' code has no penalty."""
    entropy_weight: Weight = 0.1
    """Weight of -log pi in the reward. With 1, as the authors have it, the policy stays noisy."""
