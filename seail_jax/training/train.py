"""`train`: from settings and demonstrations to trained policies."""

from typing import Any

from seail_jax.algorithms import imitation
from seail_jax.config.runs import Config
from seail_jax.core.errors import InputError
from seail_jax.demos import Demonstrations
from seail_jax.envs.protocols import Env, JaxEnv
from seail_jax.methods.registry import find_method
from seail_jax.runs.folder import Run, open_run
from seail_jax.training import demonstrators, loop, pairs
from seail_jax.training.job import Job, layout_of, prepare
from seail_jax.training.pairs import Lessons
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
        demos: What each seed draws its pairs from. The default is `config.demos`, or else
            the demonstrations bundled for the task.
        resume: Continue the run in `config.out`, or start it if there is none.
        env: Your own JAX environment, in place of `config.env` and `config.backend`.
        progress: Called with a `Progress` at the start and as training goes.

    Raises:
        InputError: The settings, the demonstrations or the folder cannot be used.
        KeyboardInterrupt: Ctrl-C or SIGTERM arrived, and a checkpoint was saved.
    """
    return loop.run(imitation_job(config, demos, resume, env), resume, progress)


def imitation_job(
    config: Config,
    demos: Demonstrations | None = None,
    resume: bool = False,
    env: JaxEnv | None = None,
) -> Job:
    """Checks the arguments of `train`, and draws each member's pairs."""
    config, backend, simulator = prepare(config, env, resume)
    learns_online = find_method(config).module is not None
    if demos is not None and not isinstance(demos, Demonstrations):
        raise InputError("`demos` must be Demonstrations; `load_demonstrations` reads a file.")
    layout = layout_of(config)
    earlier = open_run(layout.path) if resume and layout and layout.manifest_file.exists() else None
    config = demonstrators.with_absolute_paths(config)
    drawn, description = _lessons_for(config, simulator, demos, earlier)
    return Job(
        config,
        backend,
        simulator,
        imitation.algorithm(config, simulator.spec),
        iterations=config.iterations if learns_online else 0,
        data=pairs.as_arrays(config, simulator.spec, drawn),
        pairs=drawn.pairs,
        ranked=drawn.ranked,
        demonstrations=description,
    )


def _lessons_for(
    config: Config, env: Env, demos: Demonstrations | None, earlier: Run | None
) -> tuple[Lessons, dict[str, Any]]:
    """What each member learns from, and a description of its source."""
    # A run keeps its pairs, so it resumes even when their source is gone.
    unchanged = earlier and demos is None and _sources(config) == _sources(earlier.config)
    if earlier and unchanged and (kept := pairs.stored(earlier)):
        return kept, earlier.manifest["demonstrations"]

    found = demonstrators.find(config, env.spec, demos)
    digest = demonstrators.digest(found)
    if earlier and earlier.manifest["demonstrations"].get("digest") not in (None, digest):
        raise InputError(f"Cannot resume {earlier.path}: it began with other demonstrations.")
    sources = [demonstrators.episodes_of(each, env, config.mixture.episodes) for each in found]
    returns = sources[-1].episode_returns
    description = {
        "digest": digest,
        "pairs": sum(map(len, sources)),
        "mean_return": float(returns.mean()) if returns is not None else None,
    }
    return pairs.draw(config, sources), description


def _sources(config: Any) -> Any:
    return isinstance(config, Config) and (config.demos, config.mixture, config.method)
