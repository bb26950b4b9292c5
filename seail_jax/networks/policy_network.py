"""The policy network."""

from typing import Any

import flax.linen as nn
from jax import Array

from seail_jax.core.columns import Columns, select
from seail_jax.core.spec import EnvSpec
from seail_jax.networks.distributions import Categorical, Gaussian, SquashedGaussian
from seail_jax.networks.mlp import MLP, Params, apply_mlp

_LINEAR_GAIN = 0.15  # Every input drives the action directly, so these weights learn more slowly.


class PolicyNetwork(nn.Module):
    """The policy: normalised observations `[..., observation_size]` to a distribution of actions.

    The distribution has `mean` and `log_std`, or `logits` for discrete actions, each
    `[..., action_size]`, and `sample(noise)`. Actions are in the network's units: one-hot, or
    mostly within -1 and 1.

    Attributes:
        squashed: SAC's form: ReLU layers, a state-dependent standard deviation, and tanh on
            continuous actions.
        choices: The sizes of several discrete choices that are made at once.
        body: A module that gives the mean or the logits, in place of the hidden layers.
        columns: The only columns of the observation that it reads, or empty for all.
        linear_path: SiLU layers beside a linear path, in place of tanh layers. Both go on growing
            with their inputs, as feedback on a large error must.
    """

    hidden_sizes: tuple[int, ...]
    action_size: int
    discrete: bool = False
    squashed: bool = False
    choices: tuple[int, ...] = ()
    body: nn.Module | None = None
    columns: Columns = ()
    linear_path: bool = False

    @nn.compact
    def __call__(self, observation: Array, initial_log_std: float = 0.0) -> Any:
        seen, output = select(observation, self.columns), None
        if self.body is not None:
            output = self.body(seen)
        elif self.is_initializing():  # The module only declares the weights.
            width = self.action_size * (1 + self._std_depends_on_state())
            MLP(self.hidden_sizes, width, output_scale=0.1, name="mlp")(seen)
            if self.linear_path:
                self.param("linear", nn.initializers.zeros, (seen.shape[-1], width))
        if not self.discrete:
            initializer = nn.initializers.constant(initial_log_std)
            self.param("log_std", initializer, (self.action_size,))
        if output is None:
            return self.distribution(self.variables, observation)
        return self._head(output, self.variables["params"].get("log_std"))

    @nn.nowrap
    def distribution(self, params: Params, observation: Any) -> Any:
        """`apply`. Without a `body` it also takes NumPy arrays, and then computes in NumPy."""
        if self.body is not None:
            return self.apply(params, observation)
        weights, seen = params["params"], select(observation, self.columns)
        if self.linear_path:
            output = apply_mlp(weights["mlp"], seen, _silu) + _LINEAR_GAIN * (
                seen @ weights["linear"]
            )
        else:
            output = apply_mlp(weights["mlp"], seen, _relu if self.squashed else _tanh)
        return self._head(output, weights.get("log_std"))

    @nn.nowrap
    def _head(self, output: Any, log_std: Any) -> Any:
        if self.discrete:
            return Categorical(output, self.choices)
        xp, size = output.__array_namespace__(), self.action_size
        if self._std_depends_on_state():
            mean, change = output[..., :size], output[..., size:]
            return SquashedGaussian(mean, xp.clip(log_std + change, -20.0, 2.0))
        kind = SquashedGaussian if self.squashed else Gaussian
        return kind(output, log_std + xp.zeros_like(output))

    @nn.nowrap
    def _std_depends_on_state(self) -> bool:
        return self.squashed and not self.discrete and self.body is None

    @nn.nowrap
    def noise(self, key: Array, batch_shape: tuple[int, ...]) -> Array:
        """Noise for `sample`, `[*batch_shape, action_size]`. Zeros give the likeliest action."""
        kind = Categorical if self.discrete else Gaussian
        return kind.noise(key, (*batch_shape, self.action_size))


def policy_network(
    spec: EnvSpec,
    sizes: tuple[int, ...],
    squashed: bool = False,
    body: nn.Module | None = None,
    linear_path: bool = False,
) -> PolicyNetwork:
    """The network for a task, with hidden layers of these `sizes`."""
    form = (spec.discrete, squashed, spec.action_choices, body, spec.policy_columns, linear_path)
    return PolicyNetwork(sizes, spec.action_size, *form)


def _tanh(x: Any) -> Any:
    return x.__array_namespace__().tanh(x)


def _silu(x: Any) -> Any:
    half = 0.5 * x
    return half + half * _tanh(half)


def _relu(x: Any) -> Any:
    return x.__array_namespace__().maximum(x, 0.0)
