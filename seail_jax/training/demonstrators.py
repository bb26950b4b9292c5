"""The demonstrators that a config names: files to read, or policies to record."""

import dataclasses
import hashlib
from collections.abc import Sequence
from pathlib import Path

import jax
import numpy as np

from seail_jax.config.clip import agreed
from seail_jax.config.reading import ReadOptions
from seail_jax.config.runs import Config
from seail_jax.config.sweep import members
from seail_jax.core.errors import InputError
from seail_jax.core.spec import EnvSpec
from seail_jax.demos.demonstrations import Demonstrations
from seail_jax.demos.fitting import fit_to_env
from seail_jax.demos.loading import load_for_env
from seail_jax.demos.shifting import shift_actions
from seail_jax.envs.checks import require_same_spaces
from seail_jax.envs.protocols import Env
from seail_jax.networks.policy import Policy
from seail_jax.rollouts.episodes import record
from seail_jax.runs import bundled
from seail_jax.runs.folder import open_run
from seail_jax.runs.loading import BUNDLED, holds_policy, is_run, load_policy

Demonstrator = Demonstrations | Policy


def find(config: Config, spec: EnvSpec, demos: Demonstrations | None) -> list[Demonstrator]:
    """Any weaker demonstrators, weakest first, and then the expert. Nothing is compiled."""
    expert: Demonstrator
    read, _ = agreed(config.read, config.clip)
    if demos is not None:
        expert = shift_actions(fit_to_env(demos, spec, read), read.action_shift)
    elif config.demos is None:
        expert = fit_to_env(bundled.demonstrations(config.env), spec)
    else:
        expert = _open(config.demos, spec, read)
    mixture = config.mixture
    optimalities = (m.values.get("mixture.optimality", mixture.optimality) for m in members(config))
    if min(optimalities) == 1:
        if mixture.suboptimal:
            raise InputError("--mixture.suboptimal needs a --mixture.optimality below 1.")
        return [expert]
    if mixture.suboptimal:
        options = dataclasses.replace(read, confidence_file=None)
        return [*(_open(source, spec, options) for source in mixture.suboptimal), expert]
    source = config.demos or BUNDLED + config.env
    if (
        demos is not None
        or isinstance(source, tuple)
        or not holds_policy(source)
        or Path(source).is_file()
    ):
        raise InputError(
            "A mixture needs weaker demonstrators. Name files or policies with "
            "--mixture.suboptimal, or give the run folder of `seail expert` as --demos."
        )
    seed = _sound_seed(source)
    return [*(load_policy(source, seed, intermediate=rank) for rank in (1, 2, 3, 4)), expert]


def episodes_of(demonstrator: Demonstrator, env: Env, episodes: int) -> Demonstrations:
    if isinstance(demonstrator, Demonstrations):
        return demonstrator
    recorded = record(env, demonstrator, episodes)
    return dataclasses.replace(recorded, source=f"{episodes} recorded episodes")


def digest(demonstrators: Sequence[Demonstrator]) -> str:
    """What identifies them on any machine: a policy's weights, and not its rounded episodes."""
    digests = [d.digest if isinstance(d, Demonstrations) else _weights(d) for d in demonstrators]
    return (
        digests[0] if len(digests) == 1 else hashlib.sha256("".join(digests).encode()).hexdigest()
    )


def _weights(policy: Policy) -> str:
    leaves = (np.asarray(leaf, "<f4").tobytes() for leaf in jax.tree.leaves(policy.actor))
    return hashlib.sha256(b"".join(leaves)).hexdigest()


def _open(source: str | tuple[str, ...], spec: EnvSpec, options: ReadOptions) -> Demonstrator:
    if isinstance(source, tuple) and any(map(holds_policy, source)):
        raise InputError("--demos takes one policy, or any number of files of demonstrations.")
    if isinstance(source, tuple) or not holds_policy(source):
        return load_for_env(source, spec, options)
    policy = load_policy(source, _sound_seed(source))
    require_same_spaces(policy.spec, spec, source)
    return policy


def _sound_seed(source: str) -> int | None:
    """Of a run folder, the best seed. A failed policy demonstrates only if its file is named."""
    if not is_run(source):
        return None
    run = open_run(source)
    seed = run.member().seed if run.results() is None else run.best_seed()
    if failure := "is unfinished" if run.results() is None else run.verdicts()[seed].failure:
        raise InputError(
            f"{source} has no sound policy to learn from: seed {seed} {failure}. To use it anyway, "
            f"name its file, {run.policy_file(run.member(seed))}."
        )
    return seed
