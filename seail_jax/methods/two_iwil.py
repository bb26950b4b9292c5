"""2IWIL (Wu et al., 2019): weighting each pair by its labelled or estimated confidence."""

import jax
import jax.numpy as jnp
import optax
from jax import Array

from seail_jax import losses
from seail_jax.config.methods import ConfidenceConfig
from seail_jax.config.runs import Config
from seail_jax.core.batches import Metrics, take
from seail_jax.core.descent import descend
from seail_jax.methods.interface import Demonstrated
from seail_jax.networks.mlp import DropoutClassifier, Params


def weigh(config: Config, key: Array, expert: Demonstrated) -> Demonstrated:
    """Fills in the unlabelled pairs' confidence, and weights all pairs by it."""
    estimate = _estimate_confidence(config.confidence, key, expert)
    confidence = jnp.where(expert.labelled, expert.confidence, estimate)
    return expert._replace(confidence=confidence, weight=confidence / expert.mean_label)


def _estimate_confidence(config: ConfidenceConfig, key: Array, expert: Demonstrated) -> Array:
    classifier, inputs = DropoutClassifier(config.hidden_sizes), jnp.hstack(expert.pairs)

    def loss(params: Params, key: Array) -> tuple[Array, Metrics]:
        row_key, dropout_key = jax.random.split(key)
        batch = (inputs, expert.confidence, expert.labelled)
        if len(inputs) > config.batch_size:
            batch = take(batch, jax.random.randint(row_key, (config.batch_size,), 0, len(inputs)))
        logits = jnp.asarray(classifier.apply(params, batch[0], dropout_key, config.dropout))
        return losses.confidence_risk(logits, batch[1], batch[2]), {}

    init_key, step_key = jax.random.split(key)
    params = classifier.init(init_key, inputs)
    optimizer = optax.flatten(optax.amsgrad(config.learning_rate))
    keys = jax.random.split(step_key, config.steps)
    params = descend(loss, optimizer, params, optimizer.init(params), keys)[0]
    return jax.nn.sigmoid(jnp.asarray(classifier.apply(params, inputs)))
