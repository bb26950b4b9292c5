"""What a method that learns a reward is shown: only the discriminator's columns."""

from typing import Any, TypeVar

from seail_jax.core.columns import select
from seail_jax.core.errors import InputError
from seail_jax.core.spec import EnvSpec, narrowed
from seail_jax.methods.interface import Problem

Record = TypeVar("Record")

_OBSERVATION_FIELDS = ("observation", "next_observation")


def compared(spec: EnvSpec, record: Record) -> Record:
    """A named tuple, such as `Transitions`, with only those columns of its observations."""
    tuple_: Any = record
    observations = {
        name: select(values, spec.discriminator_columns)
        for name in _OBSERVATION_FIELDS
        if (values := getattr(record, name, None)) is not None
    }
    return tuple_._replace(**observations) if observations else record


def compared_problem(problem: Problem) -> Problem:
    """`problem` as if the task had no other columns.

    Its `network` is None if the policy needs one of those, and so cannot be evaluated there.
    """
    spec, network = problem.spec, None
    if not (columns := spec.discriminator_columns):
        return problem
    if _shows_policy_columns(spec):
        network = problem.network.clone(columns=tuple(map(columns.index, spec.policy_columns)))
    return problem._replace(
        spec=narrowed(spec, columns),
        expert=compared(spec, problem.expert),
        ranked=compared(spec, problem.ranked),
        network=network,  # type: ignore[arg-type]
    )


def require_policy_columns(spec: EnvSpec, method: str) -> None:
    """For a method whose discriminator contains the policy."""
    if spec.discriminator_columns and not _shows_policy_columns(spec):
        raise InputError(
            f"The discriminator of {method} contains the policy, so it must see all of the "
            f"policy's columns, and {spec.name} hides some from it. Use seail or gail."
        )


def _shows_policy_columns(spec: EnvSpec) -> bool:
    return set(spec.policy_columns or range(spec.observation_size)) <= {*spec.discriminator_columns}
