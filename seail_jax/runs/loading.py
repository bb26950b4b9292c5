"""Finding a trained policy: in a run folder, in a file, or among the bundled ones."""

from pathlib import Path

from seail_jax.core.paths import local_path
from seail_jax.methods.components import Components
from seail_jax.networks.policy import Policy
from seail_jax.runs import bundled
from seail_jax.runs.folder import Layout, open_run
from seail_jax.runs.policy_files import is_policy_file, read_policy

BUNDLED = "bundled:"


def load_policy(
    source: str | Path,
    seed: int | None = None,
    *,
    point: int = 0,
    intermediate: int | None = None,
    components: Components | None = None,
) -> Policy:
    """A trained policy: call it with raw observations to get actions.

    Args:
        source: A run folder, a policy file, or `bundled:<task>` for a bundled expert.
        seed: Which of a run's seeds. The default is its first.
        point: Which point of a run's sweep.
        intermediate: From 1 to 4, one of an expert's weaker policies instead of its final one.
        components: Holds your own `policy` module, if the run was trained with one.

    >>> act = load_policy("bundled:Hopper-v4")
    >>> act([[0.0] * 11] * 2).shape
    (2, 3)
    """
    if str(source).startswith(BUNDLED):
        return bundled.policy(str(source).removeprefix(BUNDLED), intermediate)
    module = components.policy if components else None
    if not is_run(source):
        return read_policy(local_path(source), module)
    run = open_run(source)
    return read_policy(run.policy_file(run.member(seed, point), intermediate), module)


def is_run(source: str | Path) -> bool:
    """Whether `source` stands for a run folder, and not for a single policy."""
    return not str(source).startswith(BUNDLED) and not local_path(source).is_file()


def holds_policy(source: str) -> bool:
    """Whether `source` is one that `load_policy` takes, and not demonstrations."""
    path = local_path(source)
    return (
        source.startswith(BUNDLED) or Layout(path).manifest_file.is_file() or is_policy_file(path)
    )
