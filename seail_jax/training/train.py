"""`train`: from settings and demonstrations to trained policies."""

from pathlib import Path
from typing import Any

import numpy as np

from seail_jax import bundled
from seail_jax.batches import Pairs
from seail_jax.config.runs import Config
from seail_jax.config.sweep import members
from seail_jax.demos import (
    Demonstrations,
    fit_to_env,
    load_demonstrations,
    load_for_env,
    sample_pairs,
)
from seail_jax.envs.protocols import JaxEnv
from seail_jax.errors import InputError
from seail_jax.methods.registry import find_method
from seail_jax.networks.policy import from_env_action
from seail_jax.runs.folder import Run, open_run
from seail_jax.spec import EnvSpec
from seail_jax.training import imitation, loop
from seail_jax.training.job import Job, layout_of, prepare
from seail_jax.training.recorder import open_recorder
from seail_jax.training.results import Result


def train(
    config: Config,
    demos: Demonstrations | None = None,
    *,
    resume: bool = False,
    env: JaxEnv | None = None,
    progress: loop.Observer | None = None,
) -> Result:
    """Trains every seed and grid point of `config` in one job. This is `seail train`.

    Args:
        config: The settings. A run folder is written if `config.out` is set.
        demos: What each seed draws its pairs from. The default is the file `config.demos`, or
            else the demonstrations bundled for the task.
        resume: Continue the run in `config.out`, or start it if there is none.
        env: Your own JAX environment, in place of `config.env` and `config.backend`.
        progress: Called with a `Progress` at the start and as training goes.

    Raises:
        InputError: The settings, the demonstrations or the folder cannot be used.
        KeyboardInterrupt: Ctrl-C or SIGTERM arrived, and a checkpoint was saved.
    """
    config, backend, simulator = prepare(config, env, resume)
    spec, learns_online = simulator.spec, find_method(config.method) is not None
    layout = layout_of(config)
    earlier = open_run(layout.path) if resume and layout and layout.manifest_file.exists() else None
    # Absolute paths let the run's config file work from any folder.
    files = {"demos": config.demos, "read.confidence_file": config.read.confidence_file}
    config = config.override({k: Path(v).expanduser().absolute() for k, v in files.items() if v})
    pairs, description = _pairs_for(config, spec, demos, earlier)
    job = Job(
        config,
        backend,
        simulator,
        imitation.algorithm(config, spec),
        iterations=config.iterations if learns_online else 0,
        data=Pairs(
            np.stack([drawn.observations for drawn in pairs]),
            np.stack([from_env_action(spec, drawn.actions) for drawn in pairs]),
        ),
        pairs=pairs,
        demonstrations=description,
    )
    with open_recorder(job, resume) as recorder:
        return loop.run(job, recorder, progress)


def read_demonstrations(config: Config, spec: EnvSpec) -> Demonstrations:
    """The demonstrations that `config` names, checked against the environment."""
    if config.demos is None:
        return fit_to_env(bundled.demonstrations(config.env), spec)
    return load_for_env(config.demos, spec, config.read)


def _pairs_for(
    config: Config, spec: EnvSpec, demos: Demonstrations | None, earlier: Run | None
) -> tuple[tuple[Demonstrations, ...], dict[str, Any]]:
    """Each member's pairs, and a description of their source."""
    if demos is not None and not isinstance(demos, Demonstrations):
        raise InputError("`demos` must be Demonstrations; `load_demonstrations` reads a file.")
    if earlier and demos is None and config.demos == getattr(earlier.config, "demos", None):
        # A run keeps its pairs, so it resumes even when their source is gone.
        files = [earlier.pairs_file(member) for member in earlier.members]
        if all(file.exists() for file in files):
            return tuple(map(load_demonstrations, files)), earlier.manifest["demonstrations"]

    demos = read_demonstrations(config, spec) if demos is None else fit_to_env(demos, spec)
    if earlier and earlier.manifest["demonstrations"].get("digest") not in (None, demos.digest):
        raise InputError(f"Cannot resume {earlier.path}: it began with other demonstrations.")
    returns = demos.episode_returns
    description = {
        "digest": demos.digest,
        "pairs": len(demos),
        "mean_return": float(returns.mean()) if returns is not None and len(returns) else None,
    }
    seeds = (m.seed if config.pairs_seed is None else config.pairs_seed for m in members(config))
    return tuple(sample_pairs(demos, config.pairs, seed) for seed in seeds), description
