"""The groups of settings that an imitation run starts from."""

from typing import Any

from seail_jax.config.groups import (
    CloningConfig,
    DiscriminatorConfig,
    InputConfig,
    PolicyConfig,
    ReprConfig,
    RolloutConfig,
    TrpoConfig,
    ValueConfig,
)
from seail_jax.config.methods import ConfidenceConfig, SacConfig
from seail_jax.core.errors import unknown_name

_THREE_LAYERS = (100, 100, 100)

_PRESETS: dict[str, dict[str, Any]] = {
    "fast": {
        "rollout": RolloutConfig(),
        "inputs": InputConfig(),
        "policy": PolicyConfig(),
        "value": ValueConfig(),
        "cloning": CloningConfig(),
        "trpo": TrpoConfig(),
        "discriminator": DiscriminatorConfig(),
        "repr": ReprConfig(),
        "confidence": ConfidenceConfig(),
        "sac": SacConfig(),
    },
    "paper": {
        "rollout": RolloutConfig(envs=5, length=1000, short_envs=0),
        "inputs": InputConfig(normalize=False, clip_actions=False),
        "policy": PolicyConfig(_THREE_LAYERS, initial_log_std=0.0, averaging=0.0),
        "value": ValueConfig(
            _THREE_LAYERS,
            discount=0.995,
            gae_lambda=0.97,
            reward_scale=1.0,
            steps=30,
            batch_size=128,
            learning_rate=3e-4,
        ),
        "cloning": CloningConfig(warm_start=False, weight_decay=0.0, scale_noise=False),
        "trpo": TrpoConfig(max_kl=0.01, fisher_stride=1, backtrack_ratio=0.5),
        "discriminator": DiscriminatorConfig(
            _THREE_LAYERS, steps=1, batch_size=5000, learning_rate=1e-3, gradient_penalty=0.0
        ),
        "repr": ReprConfig(_THREE_LAYERS, action_channels=(64, 64, 64, 128, 256, 256), steps=19),
        "confidence": ConfidenceConfig(steps=25_000, learning_rate=3e-4),
        "sac": SacConfig(steps=5000, learning_rate=3e-4),
    },
}

# SAC spares the simulator only if the policy and the reward change after few of its steps.
_FAST_WITH_SAC = {
    "rollout": RolloutConfig(envs=10, short_envs=5),
    "policy": PolicyConfig(averaging=0.8),
    "value": ValueConfig(reward_scale=1.0),
    "discriminator": DiscriminatorConfig(steps=10, gradient_penalty=1.0),
    "sac": SacConfig(steps=500, initial_temperature=0.05),
}


def preset_groups(preset: str, learner: str) -> dict[str, Any]:
    if str(preset) not in _PRESETS:
        raise unknown_name("preset", str(preset), _PRESETS)
    return _PRESETS[preset] | (_FAST_WITH_SAC if (preset, learner) == ("fast", "sac") else {})
