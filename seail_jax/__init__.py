"""Sample-efficient adversarial imitation learning in JAX."""
