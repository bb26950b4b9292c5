"""The table of learners, and adding to it from outside."""

import functools
from typing import Any, NamedTuple

from seail_jax.core.registry import Registry
from seail_jax.learners import imagination, ppo, sac, trpo
from seail_jax.learners.interface import Learner


class LearnerEntry(NamedTuple):
    """A learner, what it needs, and what it rules out.

    Attributes:
        module: Its functions.
        has_critic: Whether the agent keeps a value function for it. The state that its `update`
            takes and returns is then a pair: that critic's, and its own.
        squashed: Whether its policy ends in tanh, which has no density at the actions' bounds.
        continuous_only: Whether it needs continuous actions.
        applied_actions: Whether it gets actions as the simulator did, and not as they were drawn.
        replays: Whether its state has a `replay` buffer, which the method then learns from too.
        from_outside: Whether it is a user's own.
    """

    module: Learner
    has_critic: bool = False
    squashed: bool = False
    continuous_only: bool = False
    applied_actions: bool = False
    replays: bool = False
    from_outside: bool = False


LEARNERS: Registry[LearnerEntry] = Registry(
    "learner",
    {
        "trpo": LearnerEntry(trpo, has_critic=True),
        "ppo": LearnerEntry(ppo, has_critic=True),
        "sac": LearnerEntry(sac, squashed=True, replays=True),
        "model": LearnerEntry(
            imagination, has_critic=True, continuous_only=True, applied_actions=True
        ),
    },
    functions=("init", "update"),
    entry_of=functools.partial(LearnerEntry, from_outside=True),
)

DEFAULT_LEARNER = LEARNERS["trpo"]


def register_learner(name: str, module: Any, *, continuous_only: bool = False) -> None:
    """Makes `name` a value of `Config.learner`. Registering it again replaces it.

    `--learner my_module:name` imports `my_module` first. That may register `name`, or just have
    an attribute `name` with these functions.

    Args:
        name: Any but a built-in learner's.
        module: A module, class or object with two pure functions. `context` is a
            `LearnerContext`, `batch` holds the agent's `Transitions`, `[time, envs, ...]`, and
            `rewards` are the method's for those, `[time, envs]`:
            `init(context, key)` returns any pytree of arrays as the state, which a run stores;
            `update(context, state, key, batch, rewards)` returns the next `context.policy`, the
            next state and a dict of scalars.
        continuous_only: A task with discrete actions is refused.
    """
    LEARNERS.register(name, module, continuous_only=continuous_only)
