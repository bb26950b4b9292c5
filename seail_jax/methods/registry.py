"""The table of methods, and adding to it from outside."""

from collections.abc import Callable, Iterable
from typing import Any, Literal, NamedTuple, get_args

from jax import Array

from seail_jax.config.runs import Config
from seail_jax.core.errors import InputError, unknown_name
from seail_jax.core.registry import Registry
from seail_jax.demos.demonstrations import Demonstrations
from seail_jax.learners.registry import DEFAULT_LEARNER, LEARNERS
from seail_jax.methods import (
    airl,
    asaf,
    cail,
    eairl,
    fgail,
    gail,
    icgail,
    mixup,
    rilco,
    seail,
    sqil,
    two_iwil,
    vail,
)
from seail_jax.methods.interface import Demonstrated, PolicyMethod, RewardMethod

Need = Literal["next states", "labels", "ranking"]


class Entry(NamedTuple):
    """A method, and what training must give it.

    Attributes:
        module: Its functions. Behaviour cloning has none: it is the others' starting point.
        needs: What the demonstrations must hold besides pairs.
        annotations: Functions that add fields to the pairs, such as weights, before training.
        squashed: Whether its policy is always SAC's.
        uses_density: Whether it needs `log pi` of given actions, which SAC's lacks at its bounds.
        rewards_transitions: Whether its reward depends on the next observation.
        actions_optional: Whether it can learn from states alone.
        doubts_pairs: Whether it finds poor pairs during training, so cloning cannot weight them.
        from_outside: Whether it is a user's own.
    """

    module: RewardMethod | PolicyMethod | None
    needs: tuple[Need, ...] = ()
    annotations: tuple[Callable[[Config, Array, Demonstrated], Demonstrated], ...] = ()
    squashed: bool = False
    uses_density: bool = False
    rewards_transitions: bool = False
    actions_optional: bool = True
    doubts_pairs: bool = False
    from_outside: bool = False

    @property
    def has_rewards(self) -> bool:
        """Whether its policy learns from rewards, and so needs a terminal reward."""
        return isinstance(self.module, RewardMethod) or self.module is sqil


_BUILT_IN = {
    "seail": Entry(seail),
    "gail": Entry(gail),
    "bc": Entry(None, actions_optional=False),
    "airl": Entry(airl, ("next states",), uses_density=True, actions_optional=False),
    "vail": Entry(vail),
    "eairl": Entry(
        eairl, ("next states",), uses_density=True, rewards_transitions=True, actions_optional=False
    ),
    "sqil": Entry(sqil, ("next states",), squashed=True, actions_optional=False),
    "asaf": Entry(asaf, actions_optional=False),
    "fgail": Entry(fgail),
    "2iwil": Entry(gail, ("labels",), (two_iwil.weigh,)),
    "2iwil+mixup": Entry(gail, ("labels",), (two_iwil.weigh, mixup.split)),
    "seail+2iwil": Entry(seail, ("labels",), (two_iwil.weigh,)),
    "seail+2iwil+mixup": Entry(seail, ("labels",), (two_iwil.weigh, mixup.split)),
    "icgail": Entry(icgail, ("labels",), doubts_pairs=True),
    "rilco": Entry(rilco, doubts_pairs=True),
    "cail": Entry(
        cail,
        ("next states", "ranking"),
        uses_density=True,
        rewards_transitions=True,
        actions_optional=False,
        doubts_pairs=True,
    ),
}


def _entry_of(module: Any, needs: Iterable[Need] = (), actions_optional: bool = False) -> Entry:
    needs = tuple(needs)
    if unknown := [need for need in needs if need not in get_args(Need)]:
        raise unknown_name("need", unknown[0], get_args(Need))
    return Entry(
        module,
        needs,
        rewards_transitions="next states" in needs,
        actions_optional=actions_optional,
        from_outside=True,
    )


METHODS = Registry("method", _BUILT_IN, ("init", "reward", "update"), _entry_of)


def register_method(
    name: str, module: Any, *, needs: Iterable[Need] = (), actions_optional: bool = False
) -> None:
    """Makes `name` a value of `Config.method`. Registering it again replaces it.

    `--method my_module:name` imports `my_module` first. That may register `name`, or just have
    an attribute `name` with these functions.

    Args:
        name: Any but a built-in method's.
        module: A module, class or object with three pure functions. `problem` is a `Problem`,
            and `batch` holds the agent's `Transitions`, `[samples, ...]`, in the same units:
            `init(problem, key)` returns any pytree as the state;
            `reward(problem, state, batch)` returns `[samples]` rewards;
            `update(problem, state, key, batch)` returns the next state and a dict of scalars.
        needs: What `problem.expert` must hold besides pairs: `next states` or `labels`.
        actions_optional: It also learns from states alone, because it compares `problem.expert`
            with `problem.as_demonstrated(batch)`.
    """
    METHODS.register(name, module, needs=needs, actions_optional=actions_optional)


def require_actions_or_optional(config: Config, demos: Demonstrations) -> None:
    if demos.actions is None and not find_method(config).actions_optional:
        raise InputError(
            f"{demos.source}: {config.method} needs actions, and there are none. "
            "seail and gail learn from states alone."
        )


def find_method(config: Config) -> Entry:
    """The config's method, which must suit its learner."""
    entry, learner = METHODS.find(config.method), LEARNERS.find(config.learner)
    if isinstance(entry.module, PolicyMethod) and learner is not DEFAULT_LEARNER:
        raise InputError(f"{config.method} trains its policy itself. Leave out --learner.")
    if entry.uses_density and learner.squashed:
        raise InputError(f"{config.method} does not work with SAC. Use --learner trpo or ppo.")
    return entry
