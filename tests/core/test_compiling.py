import jax

from seail_jax.core import compiling


def test_quick_options_leave_out_what_xla_lacks_and_what_the_user_has_set(monkeypatch):
    jax.devices()  # XLA has read its flags by now.
    level = {"xla_backend_optimization_level": 1}
    monkeypatch.setattr(compiling, "_QUICK_ON_CPU", level | {"xla_long_gone": True})
    monkeypatch.setenv("XLA_FLAGS", "")
    assert compiling.quick_options() == level
    monkeypatch.setenv("XLA_FLAGS", "--xla_backend_optimization_level=3")
    assert compiling.quick_options() == {}
