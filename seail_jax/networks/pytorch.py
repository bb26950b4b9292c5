"""Starting weights as the 2IWIL authors' PyTorch code draws them."""

import math

import jax
from flax import traverse_util
from jax import Array

from seail_jax.core.randomness import draw
from seail_jax.networks.mlp import Params

_HEAD_SCALE = 0.1


def redrawn(key: Array, params: Params, has_head: bool = True) -> Params:
    """`params`, with each linear layer's weights and biases uniform within 1 / sqrt(inputs).

    Args:
        has_head: Whether the layer named `output` gets a tenth of those weights, and no bias.
    """
    flat = traverse_util.flatten_dict(params)
    key = jax.random.fold_in(key, 1)  # The caller may have drawn `params` with the same key.
    for index, path in enumerate(sorted(flat)):
        *layer, name = path
        if (kernel := flat.get((*layer, "kernel"))) is None:
            continue
        bound = 1 / math.sqrt(len(kernel))
        if has_head and layer[-1] == "output":
            bound *= _HEAD_SCALE if name == "kernel" else 0
        uniform = draw(jax.random.uniform, jax.random.fold_in(key, index), flat[path].shape)
        flat[path] = bound * (2 * uniform - 1)
    return traverse_util.unflatten_dict(flat)
