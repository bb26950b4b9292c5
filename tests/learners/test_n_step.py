"""SAC's n-step returns, against a plain loop over each environment's steps."""

import jax
import numpy as np
import pytest

from seail_jax.core.batches import Transitions, in_sequence
from seail_jax.learners import sac
from seail_jax.learners.replay import Replay

TIME, ENVS, DISCOUNT = 6, 3, 0.9


def numbered_batch(index):
    """Each step has a number of its own, as its observation and as its reward."""
    numbers = 1 + index * TIME * ENVS + np.arange(TIME * ENVS, dtype="f4").reshape(TIME, ENVS)
    ends = np.random.default_rng(index).random((2, TIME, ENVS)) < 0.15
    return Transitions(numbers, -numbers, numbers + 0.5, *ends)


def by_loop(batch, time, env, n):
    total = 0.0
    for span, now in enumerate(range(time, min(time + n, TIME)), start=1):
        total += DISCOUNT ** (span - 1) * batch.observation[now, env]
        if batch.terminated[now, env] or batch.truncated[now, env]:
            break
    last = (batch.next_observation[now, env], batch.terminated[now, env])
    return batch.action[time, env], *last, total, span


@pytest.mark.parametrize("n", [1, 3, 50])
@pytest.mark.parametrize("capacity", [100, 40], ids=["partly filled", "overwritten"])
def test_a_return_follows_one_environment_up_to_its_first_end(n, capacity):
    batches = [numbered_batch(index) for index in range(3)]
    replay = Replay.empty(in_sequence(batches[0]), capacity)
    for batch in batches:
        replay = replay.adding(in_sequence(batch))
    windows = replay.windows(jax.random.PRNGKey(0), 1000, n)
    drawn, rewards, spans = sac.n_step_minibatch(windows, lambda x: x.observation, DISCOUNT)

    numbers = np.asarray(drawn.observation, int) - 1
    assert len(set(numbers)) == min(capacity, 3 * TIME * ENVS)
    places = zip(*np.unravel_index(numbers, (3, TIME, ENVS)), strict=True)
    expected = [by_loop(batches[index], time, env, n) for index, time, env in places]
    found = (drawn.action, drawn.next_observation, drawn.terminated, rewards, spans)
    np.testing.assert_allclose(np.column_stack(found), expected, rtol=1e-5)
