"""Sample-efficient adversarial imitation learning in JAX.

Three modules are public: this one, `seail_jax.losses` and `seail_jax.networks`, each with the
names in its `__all__`. Every other module is internal, and may change between releases.
"""

import lazy_loader

# The names in `__init__.pyi` load on first use, so that `seail --help` does not wait for JAX.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
