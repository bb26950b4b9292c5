"""The table of methods."""

from collections.abc import Callable
from typing import Literal, NamedTuple

from jax import Array

from seail_jax.config.runs import Config
from seail_jax.core.errors import InputError, unknown_name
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


class Entry(NamedTuple):
    """A method, and what training must give it.

    Attributes:
        module: Its functions. Behaviour cloning has none: it is the others' starting point.
        needs: What the demonstrations must hold besides pairs.
        annotations: Steps that add to the pairs, once, before anything else learns from them.
        squashed: Whether its policy is always SAC's.
        uses_density: Whether it needs `log pi` of given actions, which SAC's lacks at its bounds.
    """

    module: RewardMethod | PolicyMethod | None
    needs: tuple[Literal["next states", "labels", "ranking"], ...] = ()
    annotations: tuple[Callable[[Config, Array, Demonstrated], Demonstrated], ...] = ()
    squashed: bool = False
    uses_density: bool = False


METHODS = {
    "seail": Entry(seail),
    "gail": Entry(gail),
    "bc": Entry(None),
    "airl": Entry(airl, ("next states",), uses_density=True),
    "vail": Entry(vail),
    "eairl": Entry(eairl, ("next states",), uses_density=True),
    "sqil": Entry(sqil, ("next states",), squashed=True),
    "asaf": Entry(asaf),
    "fgail": Entry(fgail),
    "2iwil": Entry(gail, ("labels",), (two_iwil.weigh,)),
    "2iwil+mixup": Entry(gail, ("labels",), (two_iwil.weigh, mixup.split)),
    "seail+2iwil": Entry(seail, ("labels",), (two_iwil.weigh,)),
    "seail+2iwil+mixup": Entry(seail, ("labels",), (two_iwil.weigh, mixup.split)),
    "icgail": Entry(icgail, ("labels",)),
    "rilco": Entry(rilco),
    "cail": Entry(cail, ("next states", "ranking"), uses_density=True),
}


def find_method(config: Config) -> Entry:
    if config.method not in METHODS:
        raise unknown_name("method", config.method, METHODS)
    entry = METHODS[config.method]
    if isinstance(entry.module, PolicyMethod) and config.learner != Config.learner:
        raise InputError(f"{config.method} trains its policy itself. Leave out --learner.")
    if entry.uses_density and config.learner == "sac":
        raise InputError(f"{config.method} does not work with SAC. Use --learner trpo or ppo.")
    return entry
