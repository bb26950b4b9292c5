"""Hyperparameters, a group for each part of training. The defaults are the `fast` preset.

Every `float` can be swept within one job. Everything else fixes a shape or a code path.
"""

import dataclasses
from typing import Literal

from seail_jax.config.bounds import (
    Count,
    Episodes,
    Positive,
    RolloutSize,
    Share,
    Size,
    Weight,
)


@dataclasses.dataclass(frozen=True)
class SimulatorConfig:
    """Options of the physics back ends."""

    threads: Count = 0
    """CPU cores for simulating on the host; 0 uses all. Results do not depend on it."""
    draft: bool = False
    """Train with MuJoCo's cheaper implicitfast integrator in place of RK4.
    Evaluation always uses the unchanged model."""
    draft_contacts: bool = False
    """For an MJCF file: train without self-collisions, and with sliding friction only.
    Most robots need this to run on MJX. Evaluation always uses the unchanged model."""
    mjx_contacts: Count = 0
    """For an MJCF file: keep only this many of the deepest contacts on MJX; 0 keeps all."""
    mjx_iterations: Count = 0
    """Newton iterations of MJX's solver; 0 uses the task's default."""
    mjx_line_search_iterations: Count = 0
    """Line-search iterations in each Newton iteration on MJX; 0 uses the task's default."""
    mjx_stock_solver: bool = False
    """Use the solver iterations of the model's file on MJX. By default a built-in task uses
    fewer, which still match native MuJoCo."""
    mjx_implementation: Literal["jax", "warp"] = "jax"
    """MJX's implementation. Warp needs the warp-lang package."""
    warp_contacts: Count = 0
    """Size of Warp's contact buffer, for each simulation. 0 sizes it from a short trial."""
    warp_constraints: Count = 0
    """Size of Warp's constraint buffer, for each simulation. 0 sizes it from a short trial."""
    warp_graph: Literal["auto", "none", "jax", "warp", "warp_staged", "warp_staged_ex"] = "auto"
    """How Warp captures its kernels as a CUDA graph. auto leaves that to MJX."""
    brax_pipeline: Literal["spring", "positional", "generalized"] = "spring"
    """Brax's physics pipeline."""

    @property
    def is_draft(self) -> bool:
        """Whether training uses other physics than the stock model's."""
        return self.draft or self.draft_contacts

    def stock(self) -> "SimulatorConfig":
        """These options without draft physics, as for evaluation."""
        return dataclasses.replace(self, draft=False, draft_contacts=False, mjx_contacts=0)


@dataclasses.dataclass(frozen=True)
class RolloutConfig:
    """How each iteration gathers experience."""

    envs: RolloutSize = 25
    """Parallel environments for each seed."""
    length: RolloutSize = 100
    """Steps that each environment takes in one iteration."""
    short_envs: Count = 15
    """How many of the environments cut their episodes short, so that the policy practises
    starting more often. The default scales with --rollout.envs, and may become 0 if the
    demonstrated episodes go on to states that so short an episode does not reach."""
    short_episode_steps: Size = 250
    """The episode length in those environments."""
    demonstrated_envs: Count = 0
    """How many environments start their episodes from demonstrated states (reference state
    initialisation). Needs the mujoco or mjx back end."""

    @property
    def batch_size(self) -> int:
        """Environment steps for each seed in one iteration: the paper's N."""
        return self.envs * self.length


@dataclasses.dataclass(frozen=True)
class InputConfig:
    """How observations and actions reach the networks."""

    normalize: bool = True
    """Standardise observations by the mean and standard deviation of the drawn pairs.
    An expert uses running statistics."""
    std_offset: Positive = 0.05
    """Added to each standard deviation, so that constant columns stay finite."""
    limit: Positive = 10.0
    """Standardised observations are clipped to this magnitude."""
    clip_actions: bool = True
    """Clip the agent's actions to their bounds before the discriminator sees them."""
    scale_actions: bool = True
    """Scale actions by their demonstrated range, if the bounds are over ten times as wide."""
    survey_steps: Count = 15_000
    """Upper limit on the steps of random actions that look for observation columns to ignore,
    such as noise. 0 turns this survey off."""
    live_spread: bool = True
    """When standardising a column, divide by at least its standard deviation under the survey's
    random actions."""
    thin_tails: bool = False
    """Draw few pairs from the idle end of each episode, and repeat those of the skill instead."""
    few_episodes: Count = 0
    """If the recording has at most this many episodes, assume that the hand heads straight for the
    object, wherever the goal is. Pairs from before the first touch are then moved at random."""


@dataclasses.dataclass(frozen=True)
class EndingsConfig:
    """The reward for terminating an episode, in every method that has rewards."""

    learn: bool = True
    """Learn that reward from how the demonstrated episodes end. Otherwise it is 0."""
    max_ratio: Weight = 2.0
    """Upper limit on the ratio of the expert's termination rate to the agent's, which scales
    that reward."""


@dataclasses.dataclass(frozen=True)
class WeightsConfig:
    """Initial weights of the policy, the value function, the discriminator and the encoders."""

    like_pytorch: bool = False
    """Use PyTorch's default initialisation: random biases, and a third of our weights' variance."""


@dataclasses.dataclass(frozen=True)
class PolicyConfig:
    """The policy network."""

    hidden_sizes: tuple[Size, ...] = (100, 100)
    """Widths of the tanh layers."""
    initial_log_std: float = -0.6
    """Initial log standard deviation of the exploration noise, in units where the action bounds
    are -1 and 1. --cloning.scale-noise then scales it."""
    averaging: Share = 0.95
    """Decay of the moving average of the policy's weights.
    The average is evaluated and saved; 0 uses the latest weights."""
    linear_path: bool = False
    """Use SiLU layers beside a linear path from the inputs to the action, in place of tanh."""


@dataclasses.dataclass(frozen=True)
class CloningConfig:
    """Behaviour cloning. It is all of --method bc, and it pretrains every other method's policy."""

    warm_start: bool = True
    """Pretrain the policy by cloning before adversarial training.
    --cloning.base-anchor-weight has no effect without it."""
    steps: Count = 500
    """AdamW steps, before --cloning.steps-factor is applied."""
    batch_size: Size = 128
    """Pairs in each step."""
    learning_rate: Positive = 1e-3
    """AdamW's step size."""
    weight_decay: Weight = 0.1
    """AdamW's weight decay."""
    anneal: bool = False
    """Lower the step size to 0 along a cosine, which fits the pairs more exactly."""
    sparsity: Weight = 0.0
    """Weight of an L1 penalty on the first hidden layer, so that each unit reads few columns.
    It does not apply to a policy module of your own."""
    shift_penalty: Weight = 0.0
    """Weight of an L1 penalty that keeps the first hidden layer from reacting when a goal, an
    object and a hand all move by the same amount. The policy then reads their differences."""
    scale_noise: bool = True
    """Scale each action's exploration noise by that action's standard deviation over the pairs.
    This is skipped if the demonstrator mostly holds still, as in balancing."""
    noise_from_error: bool = False
    """In --cloning.scale-noise, use 7.4 times the clone's root mean square error in place of the
    standard deviation. A clone that fits well then explores little, and changes little."""
    spread_offset: Positive = 0.1
    """Added to that standard deviation, so that an action that hardly varies is still explored."""
    anchor_weight: Weight = 50.0
    """Weight of the cloning loss that is added to every TRPO or PPO step, on a task whose
    observation holds a goal."""
    trusted_pairs: Size = 1000
    """--cloning.steps-factor, --cloning.margin and --cloning.base-anchor-weight are scaled by
    min(1, sqrt(pairs / this))."""
    steps_factor: Count = 6
    """Multiplies --cloning.steps. After scaling for the number of pairs, it is at least 1."""
    margin: Weight = 1.0
    """If a demonstrated action is at its bound, fit the policy's mean at least this far beyond
    the bound, so that noisy samples still reach it. The bounds are -1 and 1."""
    base_anchor_weight: Weight = 3.0
    """Weight of the cloning loss that is added to every TRPO or PPO step, on a task without a
    goal."""


@dataclasses.dataclass(frozen=True)
class StatesConfig:
    """How defaults change without demonstrated actions to clone. A value that you set stays."""

    live_spread: bool = True
    """Turn on --inputs.live-spread."""
    extra_log_std: float = 0.6
    """Added to --policy.initial-log-std."""
    horizon_factor: Positive = 0.5
    """Multiplies the effective horizon 1 / (1 - x) of --value.discount and --value.gae-lambda."""
    kl_factor: Positive = 1.7
    """Multiplies --trpo.max-kl. The default is lower if an iteration has fewer steps."""


@dataclasses.dataclass(frozen=True)
class ValueConfig:
    """The value function (the critic) and advantage estimation."""

    hidden_sizes: tuple[Size, ...] = (100, 100)
    """Widths of the tanh layers."""
    discount: Share = 0.99
    """The discount factor, gamma."""
    gae_lambda: Share = 0.95
    """Lambda of generalised advantage estimation."""
    reward_scale: Positive = 0.1
    """Multiplies rewards, to keep values near the scale of a new network's outputs."""
    steps: Count = 30
    """Adam steps in each iteration."""
    batch_size: Size = 256
    """States in each step."""
    learning_rate: Positive = 1e-3
    """Adam's step size."""
    target: Literal["gae", "monte_carlo"] = "gae"
    """The value function's regression target: value plus advantage, or Monte Carlo returns."""


@dataclasses.dataclass(frozen=True)
class TrpoConfig:
    """Trust-region policy optimisation."""

    max_kl: Positive = 0.03
    """The limit on the mean KL divergence of one step."""
    damping: Weight = 0.1
    """Added to the Fisher matrix's diagonal."""
    cg_steps: Size = 10
    """Conjugate-gradient iterations."""
    fisher_stride: Size = 5
    """Fisher-vector products use every n-th sample. The KL limit is checked on all samples."""
    backtracks: Size = 10
    """Step lengths that the line search tries before it gives up."""
    backtrack_ratio: Share = 0.8
    """Each try of the line search multiplies the step's length by this."""
    line_search: Literal["kl", "ratio"] = "kl"
    """When the line search accepts a step that improves the objective.
    kl: if it is within the KL limit.
    ratio: if it achieves a tenth of the expected improvement."""


@dataclasses.dataclass(frozen=True)
class PpoConfig:
    """Proximal policy optimisation."""

    steps: Count = 160
    """Adam steps in each iteration."""
    batch_size: Size = 256
    """Transitions in each step."""
    learning_rate: Positive = 3e-4
    """Adam's step size. For an expert it falls linearly to 0 over the run."""
    clip: Positive = 0.2
    """The probability ratio is clipped to within this distance of 1."""
    entropy_weight: Weight = 0.0
    """Weight of the entropy bonus."""
    max_gradient_norm: Positive = 0.5
    """Gradients are clipped to this global norm."""


@dataclasses.dataclass(frozen=True)
class DiscriminatorConfig:
    """The discriminator and its training."""

    hidden_sizes: tuple[Size, ...] = (100, 100)
    """Widths of the hidden layers."""
    steps: Count = 5
    """Adam steps in each iteration."""
    batch_size: Size = 256
    """Agent pairs in each step. A step also takes up to this many demonstrated pairs."""
    learning_rate: Positive = 1e-3
    """Adam's step size. SEAIL's encoders use it too when they train with the discriminator."""
    gradient_penalty: Weight = 0.3
    """Weight of the penalty on the logit's squared input gradient, at points interpolated
    between agent and demonstrated pairs."""
    activation: Literal["tanh", "silu"] = "tanh"
    """The activation of the hidden layers, and of those in SEAIL's state encoder."""
    range_penalty: Weight = 0.0
    """Weight of a penalty that lowers the reward of states far outside the demonstrated range.
    It helps a policy to recover from states that the recording lacks, such as after a fall."""


@dataclasses.dataclass(frozen=True)
class JobConfig:
    """Evaluation, saving and batching. None of these changes what is learnt."""

    eval_every: Size = 50_000
    """Environment steps between evaluations. The default is larger where they run on an
    accelerator, so that they take a fifth of the time at most."""
    eval_episodes: Episodes = 2
    """Episodes in each evaluation during training.
    This many are played with deterministic actions, and as many with sampled ones.
    The default is up to 12 where long clips are scored in windows."""
    final_episodes: Episodes = 10
    """Episodes in the final evaluation, again both with deterministic and with sampled actions.
    The default is 50 for a task that reports success."""
    checkpoint_every: Size = 100_000
    """Environment steps between checkpoints."""
    scan_iterations: Size = 5
    """Upper limit on the iterations that a JAX simulator runs in one call, between log updates."""
    chunk_size: Count = 0
    """Upper limit on the seeds that one device trains at once.
    0 starts with all of them, and halves the number whenever memory runs out."""
    tensorboard: bool = True
    """Write TensorBoard logs for each seed."""
