"""The reward that the Atari experts learn from."""

import gymnasium

from experiments.atari import HitsAndLives


class Scripted(gymnasium.Env):
    """Each action is the points to pay, and the lives that are then left."""

    def reset(self, *, seed=None, options=None):
        return 0, {"lives": 3}

    def step(self, action):
        points, lives = action
        return 0, points, lives == 0, False, {"lives": lives}


def test_any_points_pay_one_and_only_a_lost_life_costs():
    env = HitsAndLives(Scripted())
    script = [(0, 3), (200, 3), (5, 2), (0, 2), (0, 3), (-10, 3), (0, 1)]
    for _ in range(2):  # A new game has all its lives again.
        env.reset()
        assert [env.step(action)[1] for action in script] == [0, 1, -1, 0, 0, -1, -4]
        assert env.step((0, 0))[1:3] == (-2, True)
