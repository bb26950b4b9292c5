"""A broken Gymnasium environment gets one message, when it is made."""

import sys
import types

import pytest

from seail_jax import InputError
from seail_jax.envs.adapters import gym
from tests.envs.points import Point, register

RESET = r"must return \(observation, info\)"
STEP = r"must return \(observation, reward, terminated, truncated, info\)"
OldEnv = type("Env", (), {"__module__": "gym.core"})


def fail(*_, **__):
    raise KeyError("motor")


@pytest.mark.parametrize("by_id", [True, False])
@pytest.mark.parametrize(
    ("methods", "message"),
    [
        ({"reset": lambda self: self.x}, RESET),
        ({"reset": lambda self, **_: self.x}, RESET),
        ({"reset": lambda self, **_: (0.0, 0.0)}, RESET),
        ({"step": lambda self, action: (self.x, 0, False, {})}, STEP),
        ({"step": lambda self, action: None}, STEP),
        ({"__init__": fail}, r"Cannot make .*KeyError: 'motor' \(.*test_gym_errors.py, line \d+\)"),
        ({"reset": fail}, r"reset raised KeyError: 'motor' \(.*test_gym_errors.py, line \d+\)"),
        ({"step": fail, "close": fail}, "step raised KeyError: 'motor'"),
        ({"action_space": None}, "action space is missing"),
    ],
)
def test_a_fault_is_named(methods, message, by_id, monkeypatch):
    broken = type("Broken", (Point,), methods)
    register(monkeypatch, "Broken-v0", broken, max_episode_steps=9)
    with pytest.raises(InputError, match=message):
        gym.make("Broken-v0") if by_id else gym.adopt(broken)


def test_the_old_gym_package_is_recognised(monkeypatch):
    old = type("Old", (OldEnv,), {})
    register(monkeypatch, "Old-v0", old)
    registration = types.SimpleNamespace(registry={"Older-v0": None})
    monkeypatch.setitem(sys.modules, "gym.envs.registration", registration)
    for env in ("Old-v0", "Older-v0", old, old()):
        with pytest.raises(InputError, match="old Gym API"):
            gym.make(env) if isinstance(env, str) else gym.adopt(env)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("x = 1\n1 / 0", r"ZeroDivisionError.*broken_lab.py, line 2"),
        ("def f(:", r"SyntaxError.*broken_lab.py, line 1"),
        ("raise SystemExit(2)", "SystemExit"),
    ],
)
def test_a_broken_module_is_named(text, message, tmp_path, monkeypatch):
    (tmp_path / "broken_lab.py").write_text(text)
    monkeypatch.syspath_prepend(tmp_path)
    with pytest.raises(InputError, match=f"Cannot import 'broken_lab'.*{message}"):
        gym.make("broken_lab:Rig-v0")
