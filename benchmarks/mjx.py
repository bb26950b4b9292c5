"""Our MJX back end against stock MJX, and the fused scan against separate jitted calls."""

import functools
from collections.abc import Callable
from typing import Any

import jax
import numpy as np
from jax.tree_util import Partial
from mujoco import mjx

from benchmarks import harness
from seail_jax import Config
from seail_jax.core.failures import reporting_failures
from seail_jax.core.placement import MemberMap
from seail_jax.envs.backends.mjx import MjxEnv
from seail_jax.envs.tasks import TASKS
from seail_jax.networks.units import as_applied
from seail_jax.training.engines import learn, make_engine
from seail_jax.training.timing import Bench, timed


def replay(step: Callable[[Any, Any], Any], start: Any, actions: Any) -> Callable[[], float]:
    """Steps a second of a batch of environments that takes `[time, envs, ...]` actions."""

    @jax.jit
    def play(start: Any, actions: Any) -> Any:
        return jax.lax.scan(lambda now, act: (jax.vmap(step)(now, act), None), start, actions)[0]

    timed(play, start, actions)
    return lambda: np.prod(actions.shape[:2]) / timed(play, start, actions)[1]


@reporting_failures()
def main() -> None:
    parser = harness.flag_parser(__doc__)
    parser.add_argument("--env", default="HalfCheetah-v4")
    parser.add_argument("--length", type=harness.count, default=40, help="steps in a rollout")
    flags = parser.parse_args()

    settings = {"rollout.length": flags.length, "job.scan_iterations": 3}
    bench = Bench(Config(env=flags.env, backend="mjx", seeds=1).override(settings))
    env, task = MjxEnv(flags.env), TASKS[flags.env]
    update = MemberMap(Partial(learn, bench.job.algorithm))
    bench.advance()  # Also carries the robots from rest into contact.
    start = jax.device_get(bench.engine.carry)

    def fused() -> float:
        bench.engine = make_engine(bench.config.job, bench.job.algorithm, bench.sampler, start)
        return bench.steps / bench.advance()

    def separate_calls() -> Any:
        state, episodes = start
        for _ in range(bench.iterations_in_call):
            actor, key = state.exploring_actor, state.rollout_key
            episodes, rollout = bench.sampler.collect(actor, episodes, key)
            state = update(state, rollout)[0]
        return state

    separate_calls()
    actor, key = start.state.exploring_actor, start.state.rollout_key
    rollout = bench.sampler.collect(actor, start.episodes, key)[1]
    actions = as_applied(env.spec, np.asarray(rollout.transitions.action[0]))
    states = jax.tree.map(lambda x: x[0], start.episodes.physics)

    model = mjx.put_model(task.load_model(), impl="jax")
    blank = mjx.make_data(task.load_model(), impl="jax")

    def stock_step(data: mjx.Data, action: jax.Array) -> mjx.Data:
        substep = functools.partial(mjx.step, model)
        data = data.replace(ctrl=action)
        return jax.lax.fori_loop(0, task.frame_skip, lambda _, data: substep(data), data)

    stock_states = jax.vmap(lambda s: blank.replace(qpos=s.qpos, qvel=s.qvel))(states)
    figures = harness.alternate(
        {
            "stock": replay(stock_step, stock_states, actions),
            "ours": replay(lambda *inputs: env.step(*inputs)[0], states, actions),
            "fused": fused,
            "separate": lambda: bench.steps * bench.iterations_in_call / timed(separate_calls)[1],
        },
        flags.rounds,
    )
    harness.record(
        flags.out / f"mjx-{flags.env}.json",
        figures,
        ours_over_stock=harness.ratio(figures, "ours", "stock"),
        fused_over_separate=harness.ratio(figures, "fused", "separate"),
    )


if __name__ == "__main__":
    main()
