"""`train`: from settings and demonstrations to trained policies."""

from typing import Any

from seail_jax.algorithms.imitation import algorithm
from seail_jax.config.runs import Config
from seail_jax.core.errors import InputError
from seail_jax.demos.demonstrations import Demonstrations
from seail_jax.methods.components import Components
from seail_jax.methods.registry import find_method
from seail_jax.runs.folder import Run
from seail_jax.training import loop, pairs
from seail_jax.training.inputs import pairs_for
from seail_jax.training.job import Job
from seail_jax.training.results import Result
from seail_jax.training.setup import prepare
from seail_jax.training.sweeps import require_distinct_points, with_own_tasks


def train(
    config: Config,
    demos: Demonstrations | None = None,
    *,
    resume: bool = False,
    env: Any = None,
    progress: loop.Observer | None = None,
    callback: loop.Callback | None = None,
    components: Components | None = None,
) -> Result:
    """Trains every seed and grid point of `config` in one job. This is `seail train`.

    It runs the functions of `algorithm`. A later call with the same shapes compiles nothing.

    Args:
        config: The settings. A run folder is written if `config.out` is set.
        demos: What each seed draws its pairs from. The default is `config.demos`, or else
            the demonstrations bundled for the task.
        resume: Continue the run in `config.out`, or start it if there is none.
        env: In place of `config.env` and `config.backend`: a `JaxEnv`, an environment of
            gymnax or MuJoCo Playground, a `gymnasium.Env`, or a function that makes one.
        progress: Called with a `Progress` at the start and as training goes.
        callback: Called with each new row of metrics, a dict that also has the row's `member`,
            `seed` and `point`.
        components: Your own networks and losses. Resuming needs the same ones.

    Returns:
        Each member's final policy, returns and metrics.

    Raises:
        InputError: The settings, the demonstrations or the folder cannot be used.
        KeyboardInterrupt: Ctrl-C or SIGTERM arrived, and a checkpoint was saved.
    """
    return loop.run(imitation_job(config, demos, resume, env, components), progress, callback)


def imitation_job(
    config: Config,
    demos: Demonstrations | None = None,
    resume: bool = False,
    env: Any = None,
    components: Components | None = None,
) -> Job:
    """Checks the arguments of `train`, and draws each member's pairs."""
    if demos is not None and not isinstance(demos, Demonstrations):
        raise InputError("`demos` must be Demonstrations; `load_demonstrations` reads a file.")
    config, setup = prepare(config, env, resume)
    algorithm(config, setup.simulators, components)  # Checks before any reading.
    own = components.names if components else {}
    if setup.earlier:
        require_components(setup.earlier, own)
    config, drawn = pairs_for(config, setup, demos)
    config = config.knowing(
        pairs=None if config.motion else len(drawn.pairs[0]),
        has_actions=drawn.pairs[0].actions is not None,
        action_shift=drawn.description.get("action_shift"),
    )
    functions = algorithm(config, setup.simulators, components)
    iterations = 0 if find_method(config).module is None else config.iterations
    job = Job(config, setup, functions, iterations, pairs.as_inputs(config, drawn), drawn, own)
    require_distinct_points(job)
    return with_own_tasks(job, components)


def require_components(run: Run, given: dict[str, str]) -> None:
    """Refuses to go on with a run's state in other networks and losses than its own."""
    if given == (needed := run.manifest.get("components", {})):
        return
    if not needed:
        raise InputError(f"{run.path} was trained without components of your own. Leave them out.")
    parts = ", ".join(f"{name}={part}" for name, part in needed.items())
    raise InputError(
        f"{run.path} was trained with your own networks or losses. Open it from Python, with "
        f"components=Components({parts}), and no others."
    )
