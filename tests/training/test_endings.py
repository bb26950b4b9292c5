"""The demonstrations, and not the sign of a reward, decide whether an episode should end."""

import pytest

from tests.endings import TASKS, shares


@pytest.mark.parametrize("task", TASKS)
@pytest.mark.parametrize("method", ["gail", "airl"])
def test_an_agent_ends_its_episodes_as_the_demonstrator_does(method, task):
    settings = {"method": method, "seeds": 1, "steps": 20_000}
    assert shares(task, "good", **settings).min() > 0.8
    assert shares(task, "poor", **settings).max() < 0.2
