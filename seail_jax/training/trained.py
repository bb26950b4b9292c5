"""Using trained policies: finding them and their simulator, and recording them."""

from pathlib import Path

from seail_jax.config.runs import Config, RunConfig
from seail_jax.core.errors import InputError
from seail_jax.core.spec import EnvSpec
from seail_jax.demos import Demonstrations
from seail_jax.envs.protocols import Env, JaxEnv
from seail_jax.envs.registry import make_env
from seail_jax.rollouts.evaluation import record
from seail_jax.runs import bundled
from seail_jax.runs.folder import Layout, open_run
from seail_jax.runs.policy_files import Policy, is_policy_file, read_policy

BUNDLED = "bundled:"


def load_policy(
    source: str | Path, seed: int | None = None, *, point: int = 0, intermediate: int | None = None
) -> Policy:
    """A trained policy: call it with raw observations to get actions.

    Args:
        source: A run folder, a policy file, or `bundled:<task>` for a bundled expert.
        seed: Which of a run's seeds. The default is its first.
        point: Which point of a run's sweep.
        intermediate: From 1 to 4, one of an expert's weaker policies instead of its final one.

    >>> act = load_policy("bundled:Hopper-v4")
    >>> act([[0.0] * 11] * 2).shape
    (2, 3)
    """
    if str(source).startswith(BUNDLED):
        return bundled.policy(str(source).removeprefix(BUNDLED), intermediate)
    if not is_run(source):
        return read_policy(Path(source).expanduser())
    run = open_run(source)
    return read_policy(run.policy_file(run.member(seed, point), intermediate))


def collect(
    source: str | Path,
    episodes: int = 10,
    *,
    seed: int | None = None,
    point: int = 0,
    intermediate: int | None = None,
    sampled: bool = False,
    start_seed: int = 0,
    backend: str | None = None,
    env: JaxEnv | None = None,
) -> Demonstrations:
    """Records whole episodes of a trained policy. This is `seail collect`.

    Args:
        source: As for `load_policy`, like `seed`, `point` and `intermediate`.
        episodes: How many to record.
        sampled: Add the policy's exploration noise to its actions.
        start_seed: Decides the start states and that noise.
        backend: Another back end than the one that the policy was trained on.
        env: Your own JAX environment, for a policy that was trained in it.
    """
    policy = load_policy(source, seed, point=point, intermediate=intermediate)
    simulator = simulator_for(source, policy, backend) if env is None else env
    return record(simulator, policy, episodes, start_seed, sampled)


def is_run(source: str | Path) -> bool:
    """Whether `source` stands for a run folder, and not for a single policy."""
    return not str(source).startswith(BUNDLED) and not Path(source).expanduser().is_file()


def holds_policy(source: str) -> bool:
    """Whether `source` is one that `load_policy` takes, and not demonstrations."""
    path = Path(source).expanduser()
    return (
        source.startswith(BUNDLED) or Layout(path).manifest_file.is_file() or is_policy_file(path)
    )


def simulator_for(source: str | Path, policy: Policy, backend: str | None = None) -> Env:
    """The environment that `policy` was trained in, or the same one on another back end."""
    spec = policy.spec
    if spec.physics == "custom" and backend is None:
        raise InputError(
            f"{spec.name} is your own JAX environment. Use `load_policy` with it from Python."
        )
    if is_run(source):
        config: RunConfig = open_run(source).config
    elif spec.physics.startswith("brax-"):
        pipeline = {"simulator.brax_pipeline": spec.physics.removeprefix("brax-")}
        config = Config(env=spec.name).override({"backend": "brax", **pipeline})
    else:
        config = Config(env=spec.name)
    config = config.override({"backend": backend or config.backend})
    env = make_env(config.env, config.backend, config.simulator)
    require_fit(policy, env.spec, source)
    return env


def require_fit(policy: Policy, spec: EnvSpec, source: str | Path) -> None:
    sizes = [(each.observation_size, each.action_size) for each in (policy.spec, spec)]
    if sizes[0] != sizes[1]:
        raise InputError(
            f"{source}: The policy has observation and action sizes {sizes[0]}, but {spec.name} "
            f"on that back end has {sizes[1]}."
        )
