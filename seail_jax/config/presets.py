"""The recipes: what each preset, learner and kind of robot changes in the settings' defaults."""
# ruff: noqa: C408  # Keywords read like the settings that they name.

from collections.abc import Mapping
from typing import Any

from seail_jax.config.parsing import dotted

Values = Mapping[str, Any]  # By dotted name.
Recipe = dict[str, Any]  # Likewise.


def _recipe(**groups: Any) -> Recipe:
    return dict(dotted(groups))


_THREE_LAYERS = (100, 100, 100)
_SAME_WITHOUT_ACTIONS = dict(
    live_spread=False, extra_log_std=0.0, horizon_factor=1.0, kl_factor=1.0
)

_PAPER = _recipe(
    rollout=dict(envs=5, length=1000, short_envs=0),
    inputs=dict(
        normalize=False, clip_actions=False, scale_actions=False, survey_steps=0, live_spread=False
    ),
    weights=dict(like_pytorch=True),
    policy=dict(hidden_sizes=_THREE_LAYERS, initial_log_std=0.0, averaging=0.0),
    value=dict(
        hidden_sizes=_THREE_LAYERS,
        discount=0.995,
        gae_lambda=0.97,
        target="monte_carlo",
        reward_scale=1.0,
        batch_size=128,
        learning_rate=3e-4,
    ),
    cloning=dict(
        warm_start=False,
        weight_decay=0.0,
        scale_noise=False,
        steps_factor=1,
        margin=0.0,
        base_anchor_weight=0.0,
    ),
    states=_SAME_WITHOUT_ACTIONS,
    trpo=dict(max_kl=0.01, fisher_stride=1, line_search="ratio", backtrack_ratio=0.5),
    discriminator=dict(hidden_sizes=_THREE_LAYERS, steps=1, batch_size=5000, gradient_penalty=0.0),
    repr=dict(
        state_hidden_sizes=_THREE_LAYERS, action_channels=(64, 64, 64, 128, 256, 256), steps=19
    ),
    confidence=dict(steps=25_000, learning_rate=3e-4),
    sac=dict(steps=5000, learning_rate=3e-4),
    endings=dict(learn=False),
    eairl=dict(entropy_weight=1.0),
    asaf=dict(weight_decay=0.0),
    sqil=dict(instance_noise=0.0),
    cail=dict(entropy_weight=1.0, penalty_share=0.0),
    bc=dict(all_steps=False, extra_weight_decay=0.0),
)

# An accelerator steps a thousand simulations in little more time than one.
_WIDE = _recipe(
    rollout=dict(envs=1024, length=8, short_envs=614),
    policy=dict(averaging=0.9),
    value=dict(batch_size=512),
    discriminator=dict(steps=10),
)

# A few episodes of a short, precise skill, each with a goal of its own.
_MANIPULATION = _recipe(
    steps=30_000,
    rollout=dict(envs=10, length=125, short_envs=10),
    inputs=dict(std_offset=0.1, survey_steps=0, live_spread=False, thin_tails=True, few_episodes=4),
    policy=dict(averaging=0.9),
    trpo=dict(max_kl=0.01),
    cloning=dict(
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
    discriminator=dict(steps=20, gradient_penalty=0.1),
)

# This task standardises its own observations, and has no actions to clone or columns to survey.
_MOTION = _recipe(
    steps=None,
    method="gail",  # Its features are a few well-chosen errors, so encoders add nothing.
    learner="model",
    simulator=dict(draft=True),
    robot=dict(frame_skip=None),
    rollout=dict(envs=50, length=50, short_envs=48),
    inputs=dict(normalize=False, survey_steps=0, live_spread=False),
    states=_SAME_WITHOUT_ACTIONS,
    policy=dict(hidden_sizes=(128, 128), initial_log_std=-1.6, averaging=0.8),
    value=dict(hidden_sizes=(128, 128), discount=0.98, gae_lambda=0.9),
    trpo=dict(max_kl=0.05),
    endings=dict(learn=False),
    discriminator=dict(hidden_sizes=(96,), activation="silu"),
    repr=dict(state_hidden_sizes=(96,), state_embedding_size=64),
)

PRESETS: dict[str, Recipe] = {
    "fast": {},
    "paper": _PAPER,
    "wide": _WIDE,
    "motion": _MOTION,
    "manipulation": _MANIPULATION,
}

# SAC spares the simulator only if the policy and the reward change after few of its steps.
_SAC = _recipe(
    rollout=dict(envs=10, length=100, short_envs=5),
    policy=dict(averaging=0.8),
    value=dict(discount=0.97, reward_scale=1.0),
    discriminator=dict(steps=10, gradient_penalty=1.0),
    sac=dict(steps=500, initial_temperature=0.05, layer_norm=True),
)
# The costs and the decay keep a robot's targets smooth. Other demonstrators need not be smooth.
_NO_COSTS = _recipe(model=dict(action_cost=0.0, change_cost=0.0, weight_decay=0.0))
_MODEL = _NO_COSTS | _recipe(
    rollout=dict(envs=20, length=50, short_envs=12), policy=dict(averaging=0.8)
)
_MODEL_ON_CLIPS = _recipe(
    rollout=dict(envs=40, length=25, short_envs=38),
    policy=dict(initial_log_std=-2.5, averaging=0.96, linear_path=True),
    value=dict(discount=0.97, gae_lambda=0.99, learning_rate=5e-4),
    discriminator=dict(steps=4, batch_size=128, learning_rate=3e-3, gradient_penalty=3.0),
    model=dict(half_life=1e5, muon_iterations=3, change_cost=25.0),
)

# By preset and learner, on top of the preset.
WITH_LEARNER: dict[tuple[str, str], Recipe] = {
    ("fast", "sac"): _SAC,
    ("manipulation", "sac"): _SAC,
    ("fast", "model"): _MODEL,
    ("manipulation", "model"): _MODEL,
    ("paper", "model"): _NO_COSTS,
    ("wide", "model"): _NO_COSTS,
    ("motion", "model"): _MODEL_ON_CLIPS,
}

# An arm has no fall to see coming, and its servos alone may come within a centimetre. To do better
# the model learner needs a narrow reward, fine steps, and targets that do not pass noise on.
MODEL_ON_A_FIXED_BASE = _recipe(
    discriminator=dict(gradient_penalty=1.0),
    policy=dict(initial_log_std=-3.5),
    model=dict(policy_learning_rate=0.004, change_cost=70.0),
)

# A gait is soon learnt, and long motion gets a long run. Either leaves time to learn to see a fall
# coming.
MODEL_LOOKING_AHEAD = _recipe(value=dict(discount=0.99), model=dict(shortsightedness=0.7))

# Motion that does not repeat has far more poses than a gait, so it needs larger networks.
MODEL_ON_FREE_MOTION = _recipe(
    robot=dict(clip_starts=0.9),
    rollout=dict(envs=48, length=16, short_envs=46),
    policy=dict(hidden_sizes=(256, 256)),
    value=dict(gae_lambda=0.95, learning_rate=1e-3),
    discriminator=dict(steps=2, learning_rate=2e-3),
    model=dict(
        hidden_sizes=(256, 256),
        steps=4,
        batch_size=192,
        window=4,
        learning_rate=0.02,
        buffer_size=200_000,
        policy_steps=2,
        starts=96,
        start_buffer_size=20_000,
        weight_decay=0.02,
        action_cost=0.1,
        change_cost=4.0,
    ),
)
# Hours of capture hold moves that no policy can make, and retries must not dwell on those.
MODEL_ON_A_LIBRARY = _recipe(
    robot=dict(retries=0.5),
    policy=dict(hidden_sizes=(320, 320)),
    model=dict(hidden_sizes=(320, 320), buffer_size=400_000, half_life=2000.0),
)
