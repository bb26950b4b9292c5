"""The settings that change when the demonstrations have no actions."""

from typing import Any

from seail_jax.config.runs import Config


def settings_without_actions(config: Config, xp: Any) -> dict[str, Any]:
    """The values that the `states` group gives to other settings, by their dotted names.

    Args:
        config: Its real values may be arrays, also traced ones.
        xp: NumPy or `jax.numpy`.
    """
    states = config.states

    def shortened(decay: Any) -> Any:
        return xp.maximum(1 - (1 - decay) / states.horizon_factor, 0.0)

    return {
        "policy.initial_log_std": config.policy.initial_log_std + states.extra_log_std,
        "value.discount": shortened(config.value.discount),
        "value.gae_lambda": shortened(config.value.gae_lambda),
        "trpo.max_kl": config.trpo.max_kl * states.kl_factor,
    }
