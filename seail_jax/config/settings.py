"""Every setting of a run, with its type, its help and its default in the `fast` preset."""
# ruff: noqa: RUF009  # The groups are frozen, so they can be shared.

import dataclasses
from typing import Any, Literal

from seail_jax.config.bounds import Seed, Size
from seail_jax.config.clip import ClipConfig
from seail_jax.config.groups import (
    CloningConfig,
    DiscriminatorConfig,
    EndingsConfig,
    InputConfig,
    JobConfig,
    PolicyConfig,
    PpoConfig,
    RolloutConfig,
    SimulatorConfig,
    StatesConfig,
    TrpoConfig,
    ValueConfig,
    WeightsConfig,
)
from seail_jax.config.methods import (
    AirlConfig,
    AsafConfig,
    BcConfig,
    CailConfig,
    ConfidenceConfig,
    EairlConfig,
    FgailConfig,
    IcgailConfig,
    MixtureConfig,
    MixupConfig,
    RilcoConfig,
    SacConfig,
    SqilConfig,
    VailConfig,
)
from seail_jax.config.model import ModelConfig
from seail_jax.config.parsing import Clip
from seail_jax.config.randomization import RandomizationConfig
from seail_jax.config.reading import ReadOptions
from seail_jax.config.representation import ReprConfig
from seail_jax.config.robot import RobotConfig

Backend = Literal["auto", "mujoco", "mjx", "brax", "gymnasium", "gymnax", "playground"]
Clips = str | Clip | tuple[str | Clip, ...] | None


@dataclasses.dataclass(frozen=True, kw_only=True)
class RunSettings:
    """What imitation and expert training have in common."""

    env: str = ""
    """The environment's id, such as HalfCheetah-v4 or module:Env-v0, or an MJCF file."""
    env_kwargs: dict[str, Any] = dataclasses.field(default_factory=dict)
    """Keyword arguments of `gymnasium.make` or `gymnax.make`, or Playground's config, as JSON."""
    out: str | None = None
    """The run folder to write. It must be new or empty, unless the run is resumed."""
    seeds: Size = 3
    """How many seeds train together in one job."""
    seed: Seed = 0
    """The first seed."""
    steps: Size | None = 500_000
    """Environment steps for each seed, rounded up to whole iterations."""
    backend: Backend = "auto"
    """The simulator. Auto takes MJX for many simulations on a GPU or TPU, or else native MuJoCo."""
    sweep: dict[str, tuple[float, ...]] = dataclasses.field(default_factory=dict)
    """A grid of real-valued hyperparameters to run with every seed."""
    simulator: SimulatorConfig = SimulatorConfig()
    robot: RobotConfig = RobotConfig()
    job: JobConfig = JobConfig()
    rollout: RolloutConfig = RolloutConfig()
    inputs: InputConfig = InputConfig()
    weights: WeightsConfig = WeightsConfig()
    policy: PolicyConfig = PolicyConfig()
    value: ValueConfig = ValueConfig()
    ppo: PpoConfig = PpoConfig()


@dataclasses.dataclass(frozen=True, kw_only=True)
class ImitationSettings(RunSettings):
    """The settings of `seail train`."""

    steps: Size | None = 500_000
    """Environment steps for each seed. With --motion, the default follows the robot's size."""
    method: str = "seail"
    """seail, gail, bc, airl, vail, eairl, sqil, asaf or fgail. For imperfect demonstrations:
    seail+2iwil+mixup, seail+2iwil, 2iwil+mixup, 2iwil, icgail, rilco or cail.
    Your own: module:name."""
    learner: str = "trpo"
    """What improves the policy on the method's rewards: trpo, ppo, sac or model. The default is
    trpo, or model with --motion. sac and model bring some defaults of their own.
    Your own: module:name."""
    preset: Literal["fast", "paper", "wide", "motion", "manipulation"] = "fast"
    """The hyperparameters that other settings start from. The default is fast. It is motion with
    --motion, and manipulation if your episodes show a short skill and then a long wait."""
    motion: Clips = None
    """Motion clips, or folders of them, for the robot in --env to follow, in place of --demos."""
    start_from: str | None = None
    """With --motion, a finished run whose policy, model and discriminator to begin with."""
    demos: str | tuple[str, ...] | None = None
    """Files to read, or a policy to record. The default is the task's bundled episodes."""
    pairs: Size = 100
    """State-action pairs that each seed draws. By default your own files are used whole, up to
    20,000 pairs, and bundled episodes, a recorded policy or a mixture give 100."""
    pairs_seed: Seed | None = None
    """Give every seed the same pairs, drawn with this seed."""
    read: ReadOptions = ReadOptions()
    clip: ClipConfig = ClipConfig()
    randomize: RandomizationConfig = RandomizationConfig()
    mixture: MixtureConfig = MixtureConfig()
    cloning: CloningConfig = CloningConfig()
    states: StatesConfig = StatesConfig()
    trpo: TrpoConfig = TrpoConfig()
    discriminator: DiscriminatorConfig = DiscriminatorConfig()
    endings: EndingsConfig = EndingsConfig()
    repr: ReprConfig = ReprConfig()
    confidence: ConfidenceConfig = ConfidenceConfig()
    mixup: MixupConfig = MixupConfig()
    airl: AirlConfig = AirlConfig()
    vail: VailConfig = VailConfig()
    eairl: EairlConfig = EairlConfig()
    sac: SacConfig = SacConfig()
    sqil: SqilConfig = SqilConfig()
    model: ModelConfig = ModelConfig()
    asaf: AsafConfig = AsafConfig()
    fgail: FgailConfig = FgailConfig()
    icgail: IcgailConfig = IcgailConfig()
    rilco: RilcoConfig = RilcoConfig()
    cail: CailConfig = CailConfig()
    bc: BcConfig = BcConfig()


@dataclasses.dataclass(frozen=True, kw_only=True)
class ExpertSettings(RunSettings):
    """The settings of `seail expert`."""

    seeds: Size = 1
    """How many seeds train together in one job."""
    steps: Size = 3_000_000
    """Environment steps for each seed, rounded up to whole iterations."""
    rollout: RolloutConfig = RolloutConfig(envs=32, length=128, short_envs=0)
    inputs: InputConfig = InputConfig(std_offset=1e-3)
    policy: PolicyConfig = PolicyConfig((64, 64), initial_log_std=-1.0, averaging=0.0)
    value: ValueConfig = ValueConfig((64, 64), gae_lambda=0.95, reward_scale=1.0, steps=80)
