"""Hyperparameters, a group for each part of training. The defaults are the `fast` preset.

Every `float` can be swept within one job. Everything else fixes a shape or a code path.
"""

import dataclasses
from typing import Literal

from seail_jax.config.bounds import BatchSize, Count, Positive, Share, Size, Weight

Consistency = Literal["mse", "byol", "simsiam", "barlow", "vicreg"]


@dataclasses.dataclass(frozen=True)
class SimulatorConfig:
    """Options of the physics back ends."""

    threads: Count = 0
    """Cores for a host simulator; 0 uses all. Results do not depend on it."""
    draft: bool = False
    """Train a built-in task on a cheaper integrator. Evaluation always uses the stock model."""
    draft_contacts: bool = False
    """Train a robot without self-collisions and with simpler friction, which MJX needs for most."""
    mjx_contacts: Count = 0
    """The most contacts that MJX keeps for a robot, deepest first; 0 keeps every possible one."""
    mjx_iterations: Count = 0
    """MJX's Newton iterations; 0 takes the task's default."""
    mjx_line_search_iterations: Count = 0
    """MJX's line-search iterations in each of those; 0 takes the task's default."""
    mjx_stock_solver: bool = False
    """Use the model's own solver iterations on MJX, not the cheaper ones that keep parity."""
    mjx_implementation: Literal["jax", "warp"] = "jax"
    """MJX's implementation. Warp needs the warp-lang package."""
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

    envs: Size = 25
    """Parallel environments for each seed."""
    length: Size = 100
    """Steps in each environment for each iteration."""
    short_envs: Count = 15
    """How many of them restart early, to practise starting. The default follows --rollout.envs."""
    short_episode_steps: Size = 250
    """Where those environments' episodes are cut."""
    demonstrated_envs: Count = 0
    """How many restart from demonstrated states, on the mujoco and mjx back ends."""

    @property
    def batch_size(self) -> int:
        """Environment steps for each seed in one iteration: the paper's N."""
        return self.envs * self.length


@dataclasses.dataclass(frozen=True)
class InputConfig:
    """How observations and actions reach the networks."""

    normalize: bool = True
    """Standardise observations: by the drawn pairs, or for an expert by all that it has seen."""
    std_offset: Positive = 0.05
    """Added to each standard deviation, so that constant columns stay finite."""
    limit: Positive = 10.0
    """Standardised observations are clipped to this magnitude."""
    clip_actions: bool = True
    """Show the discriminator the agent's actions as the simulator got them, within bounds."""
    scale_actions: bool = True
    """Scale actions by the demonstrated ones, where their bounds are over ten times as wide."""
    survey_steps: Count = 15_000
    """The most random steps that a job spends on finding columns to ignore; 0 ignores none."""
    live_spread: bool = True
    """Scale no observation by less than its spread under those random steps."""


@dataclasses.dataclass(frozen=True)
class EndingsConfig:
    """What the end of an episode is worth, for every method that has rewards."""

    learn: bool = True
    """Learn it from how the demonstrated episodes end. Otherwise it is worth 0."""
    max_ratio: Weight = 2.0
    """The most that ending too seldom multiplies that worth."""


@dataclasses.dataclass(frozen=True)
class WeightsConfig:
    """How the policy, the value function, the discriminator and the encoders start."""

    like_pytorch: bool = False
    """Draw them as PyTorch does, with random biases and a third of the usual variance."""


@dataclasses.dataclass(frozen=True)
class PolicyConfig:
    """The policy network."""

    hidden_sizes: tuple[Size, ...] = (100, 100)
    """Widths of the tanh layers."""
    initial_log_std: float = -0.6
    """Log of the starting exploration noise, with action bounds at -1 and 1, before any scaling."""
    averaging: Share = 0.95
    """Decay of the moving average of weights that is evaluated and saved; 0 keeps the latest."""


@dataclasses.dataclass(frozen=True)
class CloningConfig:
    """Behaviour cloning: the whole of `bc`, and the other methods' starting point."""

    warm_start: bool = True
    """Clone the pairs before adversarial training. --cloning.base-anchor-weight needs it."""
    steps: Count = 500
    """AdamW steps, for a handful of pairs."""
    batch_size: Size = 128
    """Pairs in each step."""
    learning_rate: Positive = 1e-3
    """AdamW's step size."""
    weight_decay: Weight = 0.1
    """AdamW's decay."""
    scale_noise: bool = True
    """Scale each action's noise by its spread over the pairs, unless the recording holds still."""
    spread_offset: Positive = 0.1
    """Added to that spread, so that an action that hardly varies is still explored."""
    anchor_weight: Weight = 50.0
    """Weight of the cloning loss in every step of TRPO or PPO, on a task that has a goal."""
    trusted_pairs: Size = 1000
    """The next three apply in full to so many pairs, and by the square root of a smaller share."""
    steps_factor: Count = 6
    """Multiplies --cloning.steps, but never lowers them."""
    margin: Weight = 1.0
    """How far beyond its bound an action at that bound is aimed, with bounds at -1 and 1."""
    base_anchor_weight: Weight = 3.0
    """Weight of the cloning loss in every step of TRPO or PPO, on a task without a goal."""


@dataclasses.dataclass(frozen=True)
class StatesConfig:
    """What changes for a recording without actions, where the policy has no clone to start from."""

    live_spread: bool = True
    """Turns on --inputs.live-spread."""
    extra_log_std: float = 0.6
    """Added to --policy.initial-log-std."""
    horizon_factor: Positive = 0.5
    """Multiplies the horizons 1 / (1 - x) of --value.discount and --value.gae-lambda."""
    kl_factor: Positive = 1.7
    """Multiplies --trpo.max-kl. The default shrinks with a smaller rollout."""


@dataclasses.dataclass(frozen=True)
class ValueConfig:
    """The value function and the advantages that it gives."""

    hidden_sizes: tuple[Size, ...] = (100, 100)
    """Widths of the tanh layers."""
    discount: Share = 0.99
    """The paper's gamma."""
    gae_lambda: Share = 0.95
    """The decay of generalised advantage estimation."""
    reward_scale: Positive = 0.1
    """Multiplies rewards, to keep values near the scale of a new network's outputs."""
    steps: Count = 30
    """Adam steps in each iteration."""
    batch_size: Size = 256
    """States in each step."""
    learning_rate: Positive = 1e-3
    """Adam's step size."""
    target: Literal["gae", "monte_carlo"] = "gae"
    """What values are fitted to: value plus advantage, or the rest of the episode's rewards."""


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
    """Fisher products use every n-th sample. The KL limit is checked on all of them."""
    backtracks: Size = 10
    """Step lengths that the line search tries before it gives up."""
    backtrack_ratio: Share = 0.8
    """How each try shrinks the step."""
    line_search: Literal["kl", "ratio"] = "kl"
    """What a step must do besides gain: keep the KL limit, or gain a tenth of the forecast."""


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
    """How far a probability ratio may leave 1 and still earn a gradient."""
    entropy_weight: Weight = 0.0
    """Weight of the entropy bonus."""
    max_gradient_norm: Positive = 0.5
    """Gradients are clipped to this global norm."""


@dataclasses.dataclass(frozen=True)
class DiscriminatorConfig:
    """The discriminator and the GAIL step."""

    hidden_sizes: tuple[Size, ...] = (100, 100)
    """Widths of the tanh layers."""
    steps: Count = 5
    """Adam steps in each iteration."""
    batch_size: Size = 256
    """Agent pairs in each step, and the most demonstrated pairs."""
    learning_rate: Positive = 1e-3
    """Adam's step size, also for the encoders in this step."""
    gradient_penalty: Weight = 0.3
    """Weight of the logit's squared gradient, between agent and demonstrated pairs."""


@dataclasses.dataclass(frozen=True)
class ReprConfig:
    """SEAIL's encoders, its forward model and the Repr step."""

    state_hidden_sizes: tuple[Size, ...] = (100, 100)
    """Widths of the state encoder's tanh layers."""
    state_embedding_size: Size = 100
    """Width of a state's embedding."""
    action_channels: tuple[Size, ...] = (64, 64)
    """Channels of the action encoder's convolutions."""
    action_kernel_size: Count = 0
    """Kernel along the action axis; 0 takes the action's dimensions as channels instead."""
    action_embedding_size: Size = 8
    """Width of an action's embedding."""
    forward_hidden_sizes: tuple[Size, ...] = (114,)
    """Widths of the forward model's ReLU layers."""
    noise_size: Count = 6
    """Gaussian inputs of the forward model."""
    steps: Count = 2
    """Adam steps in each iteration."""
    batch_size: BatchSize = 256
    """Transitions in each step."""
    learning_rate: Positive = 1e-3
    """Adam's step size."""
    temperature: Positive = 0.1
    """L_F's tau."""
    include_positive: bool = True
    """Count the positive pair in L_F's denominator. The paper's equation leaves it out."""
    corruption: Literal["swap", "random", "mean", "each_dim"] = "swap"
    """What replaces a corrupted feature."""
    state_corruption: Share = 0.1
    """Share of a state's features that are corrupted."""
    action_corruption: Share = 0.2
    """Share of an action's features that are corrupted."""
    ranged_state_corruption: bool = False
    """Draw the states' share for each step, uniformly up to its setting."""
    ranged_action_corruption: bool = False
    """Draw the actions' share for each step, uniformly up to its setting."""
    forward_input: Literal["noise", "plain", "corrupted"] = "noise"
    """The forward model's view of a state: with Gaussian inputs, without, or corrupted instead."""
    forward_loss: Literal["simclr", "mse", "byol", "barlow"] = "simclr"
    """The form of L_F."""
    state_loss: Consistency = "mse"
    """The form of L_SC."""
    action_loss: Consistency = "barlow"
    """The form of L_AC."""
    forward_weight: Weight = 1.0
    """Weight of L_F; 0 turns it off."""
    state_weight: Weight = 100.0
    """Weight of L_SC; 0 turns it off."""
    action_weight: Weight = 1.0
    """Weight of L_AC; 0 turns it off."""
    off_diagonal_weight: Weight = 0.005
    """The cost of redundancy within Barlow twins."""
    predictor_size: Size = 100
    """Width of the hidden layer of BYOL's and SimSiam's predictors."""
    target_decay: Share = 0.99
    """Decay of the moving average that is BYOL's target encoder, for each step."""
    min_action_size: Size = 4
    """L_AC is left out for actions with fewer dimensions than this."""
    shared_moments: bool = False
    """Keep one set of Adam moments for the encoders, in this step and the GAIL step."""


@dataclasses.dataclass(frozen=True)
class JobConfig:
    """When to evaluate and save, and how to lay out the work. None of it changes what is learnt."""

    eval_every: Size = 50_000
    """Environment steps between evaluations."""
    eval_episodes: Size = 2
    """Episodes of each kind, deterministic and sampled, in an evaluation during training."""
    final_episodes: Size = 10
    """Episodes of each kind in the final evaluation."""
    checkpoint_every: Size = 100_000
    """Environment steps between checkpoints."""
    scan_iterations: Size = 5
    """The most iterations that an on-device simulator runs before it reports to the host."""
    chunk_size: Count = 0
    """The most seeds that a device vmaps at once; 0 chooses, and halves when memory runs out."""
    tensorboard: bool = True
    """Write TensorBoard logs for each seed."""
