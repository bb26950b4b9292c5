"""Gymnasium environments that are passed as objects and factories."""

import pickle
import threading

import gymnasium
import numpy as np
import pytest
from gymnasium.utils import EzPickle
from gymnasium.wrappers import TimeLimit, TransformReward

from seail_jax import InputError, InputWarning
from seail_jax.config.groups import SimulatorConfig
from seail_jax.envs import registry
from seail_jax.envs.adapters import gym
from tests.envs.points import Point


def adopted(env):
    backend, host = registry.adopt(env, SimulatorConfig(threads=1))
    assert backend == "gymnasium"
    return host


class Locked(Point):
    def __init__(self):
        super().__init__()
        self.lock = threading.Lock()


class Rebuilt(Locked, EzPickle):
    def __init__(self):
        Locked.__init__(self)
        EzPickle.__init__(self)


def test_copies_keep_wrappers_and_changes_and_the_original_stays_open():
    point = Point()
    point.gain = 2
    env = adopted(TransformReward(TimeLimit(point, 7), lambda _: 5.0))
    spec = env.spec
    assert (spec.name, spec.max_episode_steps, spec.physics) == ("Point", 7, "gymnasium-object")
    batch = env.open(2)
    start = batch.reset([0, 1], [1, 2])
    step = batch.step(np.float32([[1, 0], [0, -1]]))
    np.testing.assert_allclose(step.observation - start, [[2, 0], [0, -2]])
    assert step.reward.tolist() == [5, 5]
    batch.close()
    with gym.open_one(point) as one:
        assert one.env.gain == 2
    assert (one.env.closed, point.closed) == (True, False)


def test_a_changed_mujoco_model_survives_copying_and_pickling():
    env = gymnasium.make("InvertedPendulum-v5")
    env.unwrapped.model.opt.gravity[2] = -1
    source = gym.objects.source(env)
    assert (source.spec.name, source.spec.physics) == ("InvertedPendulum-v5", "gymnasium-object")
    for create in (source.create, pickle.loads(gym.pool.pack(source))):
        assert create().unwrapped.model.opt.gravity[2] == -1
        assert gym.trial.try_new(source.spec.name, create) == source.trial


def lenient_cart_pole():
    env = gymnasium.make("CartPole-v1")
    env.unwrapped.x_threshold = 9.0
    return env


@pytest.mark.parametrize(
    ("factory", "physics"),
    [
        (lambda: gymnasium.make("CartPole-v1"), "gymnasium"),
        (lambda: gymnasium.make("InvertedPendulum-v5"), "mujoco"),
        (lambda: gymnasium.make("CartPole-v1", max_episode_steps=99), "gymnasium-object"),
        (lambda: TransformReward(gymnasium.make("CartPole-v1"), float), "gymnasium-object"),
        (lenient_cart_pole, "gymnasium-object"),
    ],
)
def test_only_a_stock_environment_may_be_rebuilt_from_its_id(factory, physics):
    assert adopted(factory).spec.physics == adopted(factory()).spec.physics == physics


def test_what_cannot_be_copied_needs_a_factory():
    with pytest.raises(InputError, match=r"Cannot copy Locked.*lock.*Pass a factory"):
        adopted(Locked())
    assert adopted(Locked).spec.name == "Locked"


def test_a_constructor_may_stand_in_for_a_copy_unless_that_loses_a_change():
    env = Rebuilt()
    assert adopted(env).spec.name == "Rebuilt"
    env.gain = 2
    with pytest.raises(InputError, match="does not behave like the original"):
        adopted(env)


def test_a_generator_that_every_copy_would_share_gets_a_warning():
    class Unseeded(Point):
        own = None

        def reset(self, *, seed=None, options=None):
            self.own = self.own or np.random.default_rng(0)
            return super().reset(seed=int(self.own.integers(1000)))

    env = Unseeded()
    env.reset()
    with pytest.warns(InputWarning, match="not with the seed"):
        adopted(env)


def test_a_factory_must_make_new_environments():
    point = Point()
    with pytest.raises(InputError, match="a new environment each time"):
        adopted(lambda: point)
    assert not point.closed


@pytest.mark.parametrize(
    ("env", "message"),
    [
        ("CartPole-v1", "An id belongs in the config"),
        (object(), "must be a gymnasium.Env, a function"),
        (lambda: None, "must return one gymnasium.Env, not NoneType"),
    ],
)
def test_other_things_are_refused(env, message):
    with pytest.raises(InputError, match=message):
        adopted(env)
