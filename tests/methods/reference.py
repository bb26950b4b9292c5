"""Made-up problems, and the networks again in plain NumPy."""

import functools

import jax
import numpy as np
from scipy import stats

from seail_jax import EnvSpec
from seail_jax.core.batches import Transitions
from seail_jax.methods.adversarial import Minibatch
from seail_jax.methods.interface import Demonstrated, Problem, Ranked
from seail_jax.networks.policy_network import policy_network
from tests.helpers import tiny_config

SPEC = EnvSpec("made-up", 10, 5, (-1,) * 5, (1,) * 5)
KEY = jax.random.PRNGKey(0)


def normal(seed, *shape):
    return np.random.default_rng(seed).normal(size=shape).astype(np.float32)


def run(function, *arguments):
    """One small program compiles sooner than its operations one by one."""
    return jax.device_get(jax.jit(lambda: function(*arguments))())


def scrambled(init, *arguments):
    """Weights of `init`'s shapes that are all far from zero, so that every one of them matters."""
    leaves, structure = jax.tree.flatten(jax.eval_shape(functools.partial(init, *arguments)))
    values = [(0.4 * normal(i, *x.shape)).astype(x.dtype) for i, x in enumerate(leaves)]
    return structure.unflatten(values)


def made_up(spec=SPEC, squashed=False, **settings):
    """A problem with 12 pairs, 6 of them labelled, and a minibatch with 16 agent steps."""
    config = tiny_config(**{"discriminator__gradient_penalty": 0} | settings)

    def steps(seed, count):
        action = normal(seed + 1, count, spec.action_size)
        if spec.discrete:
            action = np.eye(spec.action_size, dtype="f4")[action.argmax(axis=1)]
        ends = np.arange(count) % 4 == 0
        return normal(seed, count, 10), action, normal(seed + 2, count, 10), ends

    confidence = np.float32([1, 0, 0.5, 0, 0, 0.3, *[0] * 6])
    expert = Demonstrated(*steps(10, 12), np.arange(12) < 6, confidence)
    ranked = Ranked(normal(30, 4, 3, 10), np.float32([9, 5, 7, 3]), np.float32([0, 0.5, 0.5, 1]))
    network = policy_network(spec, config.policy.hidden_sizes, squashed)
    policy = scrambled(network.init, KEY, np.zeros(10))
    agent = Transitions(*steps(20, 16), np.arange(16) % 5 == 0)
    expert, agent = jax.device_put((expert, agent))
    return Problem(config, spec, expert, ranked, network, policy), Minibatch(agent, expert, KEY)


def softplus(x):
    return np.logaddexp(0, x)


def sigmoid(x):
    return 1 / (1 + np.exp(-x))


def relu(x):
    return np.maximum(x, 0)


def mlp(params, *inputs, activation=np.tanh):
    layers = jax.device_get(params["params"].get("mlp", params["params"]))
    x = np.concatenate(inputs, axis=-1).astype(float)
    for name in sorted(layers.keys() - {"output"}):
        x = activation(x @ layers[name]["kernel"] + layers[name]["bias"])
    return x @ layers["output"]["kernel"] + layers["output"]["bias"]


def scalar(params, *inputs, **options):
    return mlp(params, *inputs, **options)[..., 0]


def log_pi(policy, observation, action):
    spread = np.exp(policy["params"]["log_std"])
    return stats.norm.logpdf(action, mlp(policy, observation), spread).sum(axis=-1)


def clipped_log_normal(action, mean, spread=1):
    normal, action = stats.norm(mean, spread), np.asarray(action)
    cases = [normal.logcdf(-1), normal.logsf(1)]
    return np.select([action <= -1, action >= 1], cases, normal.logpdf(action)).sum(axis=-1)


def clipped_log_pi(policy, observation, action):
    spread = np.exp(policy["params"]["log_std"])
    return clipped_log_normal(action, mlp(policy, observation), spread)


def cross_entropy(agent_logits, expert_logits, weights=1):
    chances = sigmoid(-agent_logits), sigmoid(expert_logits)
    return -np.log(chances[0]).mean() - (weights * np.log(chances[1])).mean()
