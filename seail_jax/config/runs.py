"""The complete settings of an imitation run and of an expert's run."""

import dataclasses
import math
from collections.abc import Iterable
from typing import Any, Literal, Self, TypeVar

from seail_jax.config import parsing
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
from seail_jax.config.presets import preset_groups, scaled_to
from seail_jax.config.randomization import RandomizationConfig
from seail_jax.config.reading import ReadOptions
from seail_jax.config.representation import ReprConfig
from seail_jax.config.robot import RobotConfig
from seail_jax.core.errors import InputError

Backend = Literal["auto", "mujoco", "mjx", "brax", "gymnasium", "gymnax", "playground"]

_FROM_PRESET: Any = None
_USUAL_PAIRS = parsing.Unchosen(100)


@dataclasses.dataclass(frozen=True, kw_only=True)
class RunConfig:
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
    simulator: SimulatorConfig = _FROM_PRESET
    robot: RobotConfig = _FROM_PRESET
    job: JobConfig = dataclasses.field(default_factory=JobConfig)
    rollout: RolloutConfig = _FROM_PRESET
    inputs: InputConfig = _FROM_PRESET
    weights: WeightsConfig = _FROM_PRESET
    policy: PolicyConfig = _FROM_PRESET
    value: ValueConfig = _FROM_PRESET
    ppo: PpoConfig = dataclasses.field(default_factory=PpoConfig)

    @property
    def iterations(self) -> int:
        """How many iterations `steps` takes."""
        return math.ceil(known_steps(self) / self.rollout.batch_size)

    def override(self, values: dict[str, Any]) -> Self:
        """A copy with some settings changed, each named like `steps` or `trpo.max_kl`."""
        return parsing.override(self, values)

    def _fill_groups(self, groups: dict[str, Any]) -> None:
        for name, group in groups.items():
            if getattr(self, name) is _FROM_PRESET:
                object.__setattr__(self, name, group)


AnyConfig = TypeVar("AnyConfig", bound=RunConfig)


@dataclasses.dataclass(frozen=True, kw_only=True)
class Config(RunConfig):
    """An imitation run. Groups that are not given come from the preset.

    >>> config = Config(env="Hopper-v4", preset="paper").override({"trpo.max_kl": 0.02})
    >>> config.value.discount, config.trpo.max_kl
    (0.995, 0.02)
    """

    steps: Size | None = _FROM_PRESET
    """Environment steps for each seed. With --motion, the default follows the robot's size."""
    method: str = "seail"
    """seail, gail, bc, airl, vail, eairl, sqil, asaf or fgail. For imperfect demonstrations:
    seail+2iwil+mixup, seail+2iwil, 2iwil+mixup, 2iwil, icgail, rilco or cail.
    Your own: module:name."""
    learner: str = _FROM_PRESET
    """What improves the policy on the method's rewards: trpo, ppo, sac or model. The default is
    trpo, or model with --motion. sac and model bring some defaults of their own.
    Your own: module:name."""
    preset: Literal["fast", "paper", "wide", "motion", "manipulation"] = _FROM_PRESET
    """The hyperparameters that other settings start from. The default is fast. It is motion with
    --motion, and manipulation if your episodes show a short skill and then a long wait."""
    motion: str | tuple[str, ...] | None = None
    """Motion clips for the robot in --env to follow, in place of --demos."""
    demos: str | tuple[str, ...] | None = None
    """Files to read, or a policy to record. The default is the task's bundled episodes."""
    pairs: Size = _USUAL_PAIRS
    """State-action pairs that each seed draws. By default your own files are used whole, up to
    20,000 pairs, and bundled episodes, a recorded policy or a mixture give 100."""
    pairs_seed: Seed | None = None
    """Give every seed the same pairs, drawn with this seed."""
    read: ReadOptions = dataclasses.field(default_factory=ReadOptions)
    clip: ClipConfig = dataclasses.field(default_factory=ClipConfig)
    randomize: RandomizationConfig = dataclasses.field(default_factory=RandomizationConfig)
    mixture: MixtureConfig = dataclasses.field(default_factory=MixtureConfig)
    cloning: CloningConfig = _FROM_PRESET
    states: StatesConfig = _FROM_PRESET
    trpo: TrpoConfig = _FROM_PRESET
    discriminator: DiscriminatorConfig = _FROM_PRESET
    endings: EndingsConfig = _FROM_PRESET
    repr: ReprConfig = _FROM_PRESET
    confidence: ConfidenceConfig = _FROM_PRESET
    mixup: MixupConfig = dataclasses.field(default_factory=MixupConfig)
    airl: AirlConfig = dataclasses.field(default_factory=AirlConfig)
    vail: VailConfig = dataclasses.field(default_factory=VailConfig)
    eairl: EairlConfig = _FROM_PRESET
    sac: SacConfig = _FROM_PRESET
    sqil: SqilConfig = _FROM_PRESET
    model: ModelConfig = _FROM_PRESET
    asaf: AsafConfig = _FROM_PRESET
    fgail: FgailConfig = dataclasses.field(default_factory=FgailConfig)
    icgail: IcgailConfig = dataclasses.field(default_factory=IcgailConfig)
    rilco: RilcoConfig = dataclasses.field(default_factory=RilcoConfig)
    cail: CailConfig = _FROM_PRESET
    bc: BcConfig = _FROM_PRESET

    def __post_init__(self) -> None:
        if self.preset is _FROM_PRESET:
            given = [name for name in preset_groups("fast", "trpo") if getattr(self, name)]
            unchosen = parsing.UnchosenPreset("fast").noting(given)
            self._fill_groups({"preset": "motion" if self.motion else unchosen})
        self._fill_groups({"learner": "model" if self.preset == "motion" else "trpo"})
        self._fill_groups(preset_groups(self.preset, self.learner))

    def override(self, values: dict[str, Any]) -> Self:
        """A copy with some settings changed, each named like `steps` or `trpo.max_kl`.

        Settings that still have their defaults follow a new `learner`, a new size of rollout, and
        `inputs.live_spread`. Setting `motion` in the `fast` preset moves to the `motion` preset.
        """
        own, defaults = parsing.flatten(self), self._defaults()
        untouched = [name for name in own if own[name] == defaults[name]]
        if values.get("motion") and self.preset == "fast" and "preset" not in values:
            chosen = {name: own[name] for name in own if name not in untouched}
            learner = {} if self.learner == "trpo" else {"learner": self.learner}
            return type(self)(preset="motion").override(chosen | learner).override(values)
        changed = parsing.override(self, values)
        # Twice: a learner sets the rollout's size, which in turn scales other settings.
        for _ in range(2):
            new = changed._defaults()
            following = {name: new[name] for name in untouched if new[name] != own[name]}
            changed = parsing.override(parsing.substitute(self, following), values)
        return noting(changed, (name for name, _ in parsing.dotted(values)))

    def _defaults(self) -> dict[str, Any]:
        unscaled = parsing.flatten(Config(preset=self.preset, learner=self.learner))
        live_spread = unscaled["states.live_spread"] and self.inputs.live_spread
        scaled = scaled_to(preset_groups(self.preset, self.learner), self.rollout)
        return unscaled | scaled | {"states.live_spread": live_spread}


@dataclasses.dataclass(frozen=True, kw_only=True)
class ExpertConfig(RunConfig):
    """A run of PPO on the true reward."""

    seeds: Size = 1
    """How many seeds train together in one job."""
    steps: Size = 3_000_000
    """Environment steps for each seed, rounded up to whole iterations."""

    def __post_init__(self) -> None:
        self._fill_groups(
            {
                "simulator": SimulatorConfig(),
                "robot": RobotConfig(),
                "rollout": RolloutConfig(envs=32, length=128, short_envs=0),
                "inputs": InputConfig(std_offset=1e-3),
                "weights": WeightsConfig(),
                "policy": PolicyConfig((64, 64), initial_log_std=-1.0, averaging=0.0),
                "value": ValueConfig((64, 64), gae_lambda=0.95, reward_scale=1.0, steps=80),
            }
        )


def noting(config: AnyConfig, names: Iterable[str]) -> AnyConfig:
    """`config`, remembering that the user has named these settings, in case its preset changes."""
    preset = getattr(config, "preset", None)
    if not isinstance(preset, parsing.UnchosenPreset):
        return config
    return parsing.substitute(config, {"preset": preset.noting(names)})


def in_preset(config: Config, preset: Any) -> Config:
    """`config` with the defaults of another preset in the settings that the user left alone."""
    given: frozenset[str] = getattr(config.preset, "given", frozenset())
    defaults = config._defaults()

    def is_chosen(name: str, value: Any) -> bool:
        if isinstance(defaults[name], parsing.Unchosen) and type(value) is int:
            return True
        return bool(given & {name, name.partition(".")[0]}) or value != defaults[name]

    values = parsing.flatten(config)
    chosen = {name: x for name, x in values.items() if name != "preset" and is_chosen(name, x)}
    return Config(preset=preset).override(chosen)


def known_steps(config: RunConfig) -> int:
    """`config.steps`, which is None only until a job has read its motion clips."""
    if config.steps is None:
        raise InputError("Set `steps`. Only training with --motion chooses them itself.")
    return config.steps
