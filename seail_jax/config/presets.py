"""The groups of settings that an imitation run starts from."""

import math
from typing import Any

from seail_jax.config.groups import (
    CloningConfig,
    DiscriminatorConfig,
    EndingsConfig,
    InputConfig,
    PolicyConfig,
    RolloutConfig,
    SimulatorConfig,
    StatesConfig,
    TrpoConfig,
    ValueConfig,
    WeightsConfig,
)
from seail_jax.config.methods import (
    AsafConfig,
    BcConfig,
    CailConfig,
    ConfidenceConfig,
    EairlConfig,
    SacConfig,
    SqilConfig,
)
from seail_jax.config.model import ModelConfig
from seail_jax.config.parsing import Unchosen
from seail_jax.config.representation import ReprConfig
from seail_jax.config.robot import RobotConfig
from seail_jax.core.errors import unknown_name

_THREE_LAYERS = (100, 100, 100)

_IN_FAST_AND_PAPER = {
    "steps": 500_000,
    "simulator": SimulatorConfig(),
    "robot": RobotConfig(),
    "model": ModelConfig(),
}

_PRESETS: dict[str, dict[str, Any]] = {
    "fast": {
        **_IN_FAST_AND_PAPER,
        "rollout": RolloutConfig(),
        "inputs": InputConfig(),
        "weights": WeightsConfig(),
        "policy": PolicyConfig(),
        "value": ValueConfig(),
        "cloning": CloningConfig(),
        "states": StatesConfig(),
        "trpo": TrpoConfig(),
        "discriminator": DiscriminatorConfig(),
        "repr": ReprConfig(),
        "confidence": ConfidenceConfig(),
        "sac": SacConfig(),
        "endings": EndingsConfig(),
        "eairl": EairlConfig(),
        "asaf": AsafConfig(),
        "sqil": SqilConfig(),
        "cail": CailConfig(),
        "bc": BcConfig(),
    },
    "paper": {
        **_IN_FAST_AND_PAPER,
        "rollout": RolloutConfig(envs=5, length=1000, short_envs=0),
        "inputs": InputConfig(
            normalize=False,
            clip_actions=False,
            scale_actions=False,
            survey_steps=0,
            live_spread=False,
        ),
        "weights": WeightsConfig(like_pytorch=True),
        "policy": PolicyConfig(_THREE_LAYERS, initial_log_std=0.0, averaging=0.0),
        "value": ValueConfig(
            _THREE_LAYERS,
            discount=0.995,
            gae_lambda=0.97,
            target="monte_carlo",
            reward_scale=1.0,
            steps=30,
            batch_size=128,
            learning_rate=3e-4,
        ),
        "cloning": CloningConfig(
            warm_start=False,
            weight_decay=0.0,
            scale_noise=False,
            steps_factor=1,
            margin=0.0,
            base_anchor_weight=0.0,
        ),
        "states": StatesConfig(False, extra_log_std=0.0, horizon_factor=1.0, kl_factor=1.0),
        "trpo": TrpoConfig(max_kl=0.01, fisher_stride=1, line_search="ratio", backtrack_ratio=0.5),
        "discriminator": DiscriminatorConfig(
            _THREE_LAYERS, steps=1, batch_size=5000, learning_rate=1e-3, gradient_penalty=0.0
        ),
        "repr": ReprConfig(_THREE_LAYERS, action_channels=(64, 64, 64, 128, 256, 256), steps=19),
        "confidence": ConfidenceConfig(steps=25_000, learning_rate=3e-4),
        "sac": SacConfig(steps=5000, learning_rate=3e-4),
        "endings": EndingsConfig(learn=False),
        "eairl": EairlConfig(entropy_weight=1.0),
        "asaf": AsafConfig(weight_decay=0.0),
        "sqil": SqilConfig(instance_noise=0.0),
        "cail": CailConfig(entropy_weight=1.0, penalty_share=0.0),
        "bc": BcConfig(all_steps=False, extra_weight_decay=0.0),
    },
}

# An accelerator steps a thousand simulations in little more time than one.
_PRESETS["wide"] = _PRESETS["fast"] | {
    "rollout": RolloutConfig(envs=1024, length=8, short_envs=Unchosen(614)),
    "policy": PolicyConfig(averaging=0.9),
    "value": ValueConfig(batch_size=512),
    "discriminator": DiscriminatorConfig(steps=10),
}

# A few episodes of a short, precise skill, each with a goal of its own.
_PRESETS["manipulation"] = _PRESETS["fast"] | {
    "steps": 30_000,
    "rollout": RolloutConfig(envs=10, length=125, short_envs=10, short_episode_steps=Unchosen(250)),
    "inputs": InputConfig(
        std_offset=0.1, survey_steps=0, live_spread=False, thin_tails=True, few_episodes=4
    ),
    "policy": PolicyConfig(averaging=0.9),
    "trpo": TrpoConfig(max_kl=0.01),
    "cloning": CloningConfig(
        steps=1700,
        learning_rate=3e-3,
        anneal=True,
        weight_decay=0.0,
        sparsity=3e-5,
        shift_penalty=7.5e-4,
        margin=0.0,
        noise_from_error=True,
        spread_offset=0.002,
        anchor_weight=5.0,
        base_anchor_weight=5.0,
    ),
    "discriminator": DiscriminatorConfig(steps=20, gradient_penalty=0.1),
}

# This task standardises its own observations, and has no actions to clone or columns to survey.
_PRESETS["motion"] = _PRESETS["fast"] | {
    "steps": None,
    "simulator": SimulatorConfig(draft=True),
    "robot": RobotConfig(frame_skip=None),
    "rollout": RolloutConfig(envs=50, length=50, short_envs=48),
    "inputs": InputConfig(normalize=False, survey_steps=0, live_spread=False),
    "states": StatesConfig(False, extra_log_std=0.0, horizon_factor=1.0, kl_factor=1.0),
    "policy": PolicyConfig((128, 128), initial_log_std=-1.6, averaging=0.8),
    "value": ValueConfig((128, 128), discount=0.98, gae_lambda=0.9),
    "trpo": TrpoConfig(max_kl=0.05),
    "endings": EndingsConfig(learn=False),
    "discriminator": DiscriminatorConfig((96,), activation="silu"),
    "repr": ReprConfig((96,), state_embedding_size=64),
}
_MOTION_WITH_MODEL = {
    "rollout": RolloutConfig(envs=40, length=25, short_envs=38),
    "policy": PolicyConfig((128, 128), initial_log_std=-2.5, averaging=0.96),
    "value": ValueConfig((128, 128), discount=0.99, gae_lambda=0.99, learning_rate=5e-4),
    "discriminator": DiscriminatorConfig(
        (96,), steps=4, batch_size=128, learning_rate=3e-3, gradient_penalty=3.0, activation="silu"
    ),
}
_FAST_WITH_MODEL = {
    "rollout": RolloutConfig(envs=20, length=50, short_envs=Unchosen(12)),
    "policy": PolicyConfig(averaging=0.8),
    "model": ModelConfig(action_cost=0.0, change_cost=0.0, weight_decay=0.0),
}

# SAC spares the simulator only if the policy and the reward change after few of its steps.
_FAST_WITH_SAC = {
    "rollout": RolloutConfig(envs=10, short_envs=Unchosen(5)),
    "policy": PolicyConfig(averaging=0.8),
    "value": ValueConfig(discount=0.97, reward_scale=1.0),
    "discriminator": DiscriminatorConfig(steps=10, gradient_penalty=1.0),
    "sac": SacConfig(steps=500, initial_temperature=0.05, layer_norm=True),
}

_WITH_LEARNER: dict[tuple[str, str], dict[str, Any]] = {
    ("fast", "sac"): _FAST_WITH_SAC,
    ("fast", "model"): _FAST_WITH_MODEL,
    ("manipulation", "sac"): _FAST_WITH_SAC,
    ("manipulation", "model"): _FAST_WITH_MODEL,
    ("motion", "model"): _MOTION_WITH_MODEL,
}


def preset_groups(preset: str, learner: str) -> dict[str, Any]:
    if str(preset) not in _PRESETS:
        raise unknown_name("preset", str(preset), _PRESETS)
    return _PRESETS[preset] | _WITH_LEARNER.get((preset, str(learner)), {})


def scaled_to(groups: dict[str, Any], rollout: RolloutConfig) -> dict[str, Any]:
    """The settings that keep their meaning only if they follow the rollout's size."""
    usual = groups["rollout"]
    growth, kl_factor = rollout.batch_size / usual.batch_size, groups["states"].kl_factor
    short_envs = usual.short_envs * rollout.envs // usual.envs
    return {
        "rollout.short_envs": type(usual.short_envs)(short_envs),  # It may be `Unchosen`.
        # Or the saved policy would lag by most of a run that has few, large iterations.
        "policy.averaging": round(groups["policy"].averaging ** max(growth, 1), 4),
        # With few samples, large policy steps drive the actions to their bounds, where they stay.
        "states.kl_factor": round(kl_factor * min(growth, 1), 4) if kl_factor > 1 else kl_factor,
        "sac.steps": math.ceil(groups["sac"].steps * growth),
    }
