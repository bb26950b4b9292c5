"""`train`: from settings and demonstrations to trained policies."""

import warnings
from typing import Any

from seail_jax.algorithms.imitation import algorithm
from seail_jax.config.runs import Config
from seail_jax.core.errors import InputError, InputWarning
from seail_jax.demos.demonstrations import Demonstrations
from seail_jax.demos.selection import join
from seail_jax.diagnostics.comparison import name_columns
from seail_jax.diagnostics.distance import Reference
from seail_jax.diagnostics.random_play import compare_with_live, survey
from seail_jax.envs.protocols import Env
from seail_jax.methods.components import Components
from seail_jax.methods.registry import find_method
from seail_jax.runs.folder import Run
from seail_jax.training import demonstrators, loop, pairs
from seail_jax.training.job import Job, Setup, prepare
from seail_jax.training.pairs import DrawnPairs
from seail_jax.training.results import Result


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
        env: In place of `config.env` and `config.backend`: a `JaxEnv`, a `gymnasium.Env`, or a
            function that makes a `gymnasium.Env`.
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
    config = demonstrators.with_absolute_paths(config)
    functions = algorithm(config, setup.simulators.spec, components)
    own = components.names if components else {}
    if setup.earlier:
        require_components(setup.earlier, own)
    drawn = _pairs_for(config, setup, demos)
    iterations = 0 if find_method(config).module is None else config.iterations
    return Job(config, setup, functions, iterations, pairs.as_inputs(config, drawn), drawn, own)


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


def _pairs_for(config: Config, setup: Setup, demos: Demonstrations | None) -> DrawnPairs:
    earlier, env = setup.earlier, setup.simulators.evaluation
    # A run keeps its pairs, so it resumes even when their source is gone.
    unchanged = earlier and demos is None and _source(config) == _source(earlier.config)
    kept, limit = pairs.stored(earlier) if earlier else None, env.spec.max_episode_steps
    if unchanged and kept:
        reference = kept.reference or Reference.of(config, join(kept.pairs), kept.view, limit)
        return kept._replace(reference=reference)

    found = demonstrators.find(config, env.spec, demos)
    digest = demonstrators.digest(found)
    if earlier and earlier.manifest["demonstrations"].get("digest") not in (None, digest):
        raise InputError(f"Cannot resume {earlier.path}: it began with other demonstrations.")
    sources = [demonstrators.episodes_of(each, env, config.mixture.episodes) for each in found]
    drawn = pairs.draw(config, env.spec, sources, digest)
    drawn = drawn._replace(view=kept.view) if kept else _surveyed(config, drawn, sources[-1], env)
    if isinstance(found[-1], Demonstrations) and (demos is not None or config.demos):
        compare_with_live(found[-1], env, drawn.view)
    reference = (kept and kept.reference) or Reference.of(config, sources[-1], drawn.view, limit)
    return drawn._replace(reference=reference)


def _surveyed(config: Config, drawn: DrawnPairs, demos: Demonstrations, env: Env) -> DrawnPairs:
    states_alone = drawn.pairs[0].actions is None
    live_spread = config.inputs.live_spread or (states_alone and config.states.live_spread)
    view, steps = survey(demos, env, config.inputs.survey_steps, live_spread)
    columns, mixtures = view.ignored_columns, view.ignored_mixtures
    ignored = [name_columns(columns)] if columns else []
    if mixtures:
        ignored.append(f"{mixtures} source{'s' * (mixtures > 1)} of noise mixed into the columns")
    if ignored:
        message = (
            f"{demos.source}: Ignoring {' and '.join(ignored)}. That is noise, or was recorded "
            "differently, and no action changes it. --inputs.survey-steps 0 ignores nothing."
        )
        warnings.warn(message, InputWarning, stacklevel=2)
    found = {"survey_steps": steps, "ignored_columns": columns, "ignored_mixtures": mixtures}
    return drawn._replace(description=drawn.description | found, view=view)


def _source(config: Any) -> Any:
    return isinstance(config, Config) and (config.demos, config.mixture, config.method)
