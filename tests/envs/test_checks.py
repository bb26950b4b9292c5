"""The checks of a user's JAX environment, and of stored spaces against live ones."""

from dataclasses import replace
from types import SimpleNamespace

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from seail_jax import EnvSpec, InputError
from seail_jax.envs.checks import require_same_spaces
from seail_jax.envs.registry import adopt

BOX = EnvSpec("Rig", 2, 2, (-0.1, -1), (0.1, 1), physics="gymnasium")
CHOICES = EnvSpec("Rig", 2, 5, action_choices=(2, 3))
PARTS = replace(BOX, observation_size=4, observation_parts=(("a", 2), ("b", 2, (2,), (0,))))
X = np.zeros(2, np.float32)


def jax_env(spec=BOX, reset=lambda key: (X, X), step=lambda x, action: (x, x, 0.0, False)):
    return SimpleNamespace(spec=spec, reset=reset, step=step)


@pytest.mark.parametrize(
    "env",
    [
        jax_env(),
        jax_env(CHOICES, step=lambda x, action: (x, x[action], x[0], x[1])),
        jax_env(replace(BOX, integer_actions=True), step=lambda x, a: (x, x[a], 0, 0)),
        jax_env(reset=lambda key: ((key, 0), X), step=lambda s, a: ((s[0], a[0]), a, 0, False)),
        jax_env(step=lambda x, action: (action > 0, x, 0, False)),
    ],
)
def test_sound_jax_environments_are_adopted(env):
    assert adopt(env) == ("custom", env)


@pytest.mark.parametrize(
    ("methods", "message"),
    [
        ({"reset": lambda key: X}, "reset must return 2 results"),
        ({"reset": lambda key: (X, jnp.zeros(3))}, r"shape \(2,\).* returns shape \(3,\)"),
        ({"reset": lambda key: (X, {"x": X})}, "returns a dict"),
        ({"reset": lambda: (X, X)}, "must take a random key"),
        ({"step": None}, "needs a `step` method"),
        ({"step": lambda x, a: (x, x, 0, False, {})}, "4 results.*not 5"),
        ({"step": lambda x, a: (x, x[None], 0, False)}, r"step must.*shape \(1, 2\)"),
        ({"step": lambda x, a: (x, x, x[:1], False)}, "reward that is a scalar"),
        ({"step": lambda x, a: (x, x, 0, x > 0)}, "flag that is a scalar"),
        ({"step": lambda x, a: ((x, x), x, 0, False)}, "must keep its structure"),
        ({"step": lambda x, a: (x[:1], x, 0, False)}, r"float32\[2\] to float32\[1\]"),
        (
            {
                "reset": lambda key: ({"x": jax.random.randint(key, (2,), 0, 3)}, X),
                "step": lambda state, a: ({"x": state["x"] + a}, a, 0, False),
            },
            r"state\['x'\] goes from int32\[2\] to float32\[2\]",
        ),
        ({"step": lambda x, a: (x, x, 1 if x[0] else 0, False)}, "cannot trace.*test_checks.py"),
        ({"step": lambda x, a: (x, np.asarray(x), 0, False)}, "cannot trace Rig.step"),
    ],
)
def test_a_faulty_jax_environment_is_refused(methods, message):
    with pytest.raises(InputError, match=message):
        adopt(jax_env(**methods))


def with_parts(*parts):
    return replace(PARTS, observation_parts=parts)


@pytest.mark.parametrize(
    ("stored", "live"),
    [
        (BOX, replace(BOX, action_low=np.float32([-0.1, -1]), name="Other", max_episode_steps=5)),
        (BOX, replace(BOX, integer_actions=True)),
        (with_parts(), PARTS),
        (PARTS, PARTS),
        (CHOICES, CHOICES),
    ],
)
def test_the_same_spaces_pass(stored, live):
    require_same_spaces(stored, live, "runs/a")


@pytest.mark.parametrize(
    ("stored", "live", "message"),
    [
        (BOX, replace(BOX, observation_size=3), "observations were 2 wide and are 3"),
        (BOX, EnvSpec("Rig", 3, 1, (0,), (1,)), "are 3; actions were 2 wide and are 1 wide"),
        (BOX, replace(BOX, action_high=(0.1, 2)), r"action 1 were \[-1, 1\] and are \[-1, 2\]"),
        (BOX, EnvSpec("Rig", 2, 2), "are one choice among 2"),
        (CHOICES, replace(CHOICES, action_choices=(3, 2)), r"\[2, 3\] values and .* \[3, 2\]"),
        (CHOICES, replace(CHOICES, action_starts=(0, 1)), r"start at \[0, 1\]"),
        (replace(BOX, integer_actions=True), BOX, "were integers"),
        (PARTS, replace(PARTS, integer_actions=True), "are integers"),
        (PARTS, with_parts(*PARTS.observation_parts[::-1]), r"order.*now \['b', 'a'\]"),
        (PARTS, with_parts(("a", 2), ("c", 2)), r"parts were \['a', 'b'\], now \['a', 'c'\]"),
        (PARTS, with_parts(("a", 1), ("b", 3)), "'a' had size 2, now 1"),
        (PARTS, with_parts(("a", 2), ("b", 2, (2,), (1,))), "'b' had starts"),
    ],
)
def test_a_changed_space_is_named(stored, live, message):
    with pytest.raises(InputError, match=f"^runs/a .*{message}"):
        require_same_spaces(stored, live, "runs/a")
