import jax
import numpy as np
from jax.tree_util import Partial

from seail_jax.core import compiling
from seail_jax.core.descent import muon
from seail_jax.core.placement import member_program


def test_quick_options_leave_out_what_xla_lacks_and_what_the_user_has_set(monkeypatch):
    jax.devices()  # XLA has read its flags by now.
    level = {"xla_backend_optimization_level": 1}
    monkeypatch.setattr(compiling, "_ON_CPU", level | {"xla_long_gone": True})
    monkeypatch.setenv("XLA_FLAGS", "")
    assert compiling.quick_options() == level
    monkeypatch.setenv("XLA_FLAGS", "--xla_backend_optimization_level=3")
    assert compiling.quick_options() == {}


def test_a_compiled_step_of_muon_is_right_for_a_gradient_that_a_few_weights_dominate():
    rng, optimizer = np.random.default_rng(0), muon(1.0, lambda count: 1.0, iterations=3)
    gradient = np.outer(*rng.normal(size=(2, 256)) ** 5)
    expected = gradient / np.linalg.norm(gradient)
    for _ in range(3):
        gram = expected @ expected.T
        expected = 3.4445 * expected + (2.0315 * gram @ gram - 4.775 * gram) @ expected
    first_step = Partial(lambda x: optimizer.update(x, optimizer.init(x), 0 * x)[0])
    step = member_program()(first_step, gradient.astype("f"))
    np.testing.assert_allclose(step, -expected, atol=1e-3)
