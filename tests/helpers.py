"""Small environments and settings that keep end-to-end tests quick."""

import os
import shutil
import subprocess
import sys
import warnings
from pathlib import Path
from unittest import mock

import gymnasium
import jax
import jax.numpy as jnp
import numpy as np
import pytest

from seail_jax import Config, Demonstrations, EnvSpec
from seail_jax.cli.main import main

ROOT = Path(__file__).parents[1]

TINY_EXPERT = {
    "rollout.envs": 4,
    "rollout.length": 25,
    "policy.hidden_sizes": (8,),
    "value.hidden_sizes": (8,),
    "value.steps": 2,
    "ppo.steps": 2,
    "job.eval_episodes": 1,
    "job.final_episodes": 1,
}
TINY = TINY_EXPERT | {
    "pairs": 20,
    "rollout.short_envs": 2,
    "rollout.short_episode_steps": 30,
    "cloning.steps": 5,
    "trpo.cg_steps": 3,  # On so small a policy, later steps mostly amplify rounding.
    "discriminator.hidden_sizes": (8,),
    "discriminator.steps": 2,
    "repr.state_hidden_sizes": (8,),
    "repr.state_embedding_size": 6,
    "repr.action_channels": (4,),
    "repr.forward_hidden_sizes": (8,),
    "repr.steps": 2,
    "confidence.steps": 5,
    "sac.steps": 2,
    "sac.buffer_size": 150,
    "asaf.steps": 2,
    "fgail.hidden_sizes": (4,),
}


def tiny_config(**settings):
    """Two seeds and three iterations of 100 steps. Write `a__b` for the setting `a.b`."""
    named = {name.replace("__", "."): value for name, value in settings.items()}
    return Config(env="Hopper-v4", seeds=2, steps=300).override(TINY | named)


def as_flags(settings):
    flags = []
    for name, value in settings.items():
        flags += [f"--{name.replace('_', '-')}", *map(str, np.atleast_1d(value))]
    return flags


def from_flags(*flags):
    """The settings that `seail train` would start a job with."""
    with mock.patch("seail_jax.cli.train.run_job") as run_job:
        main(["train", *map(str, flags)])
    return run_job.call_args.args[1]


def start_python(*arguments, cwd=None, **environment):
    return subprocess.Popen(
        [sys.executable, *map(str, arguments)],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        cwd=cwd,
        env=os.environ | {"PYTHONPATH": str(ROOT)} | environment,
    )


def start_seail(*arguments, **options):
    return start_python("-m", "seail_jax", *arguments, **options)


def finish(process):
    """The output of a process that must succeed."""
    try:
        out, err = process.communicate(timeout=600)
    finally:
        process.kill()
    assert process.returncode == 0, err
    return out, err


def copy_at(steps, run, copy):
    """An observer that copies a run as a kill would leave it, before that step's checkpoint."""

    def observer(progress):
        if progress.steps == steps:
            shutil.copytree(run, copy)

    return observer


def public_file(name):
    from experiments.data.folder import data_folder  # The wheel's tests run without `experiments`.

    path = data_folder() / name
    if not path.exists():
        pytest.skip(f"needs {name}: see docs/experiments.md on public data")
    return str(path)


def stock_env(name):
    """Gymnasium's own environment, whose -v4 stands in for -v2."""
    with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
        return gymnasium.make(name.replace("-v2", "-v4"))


def weights(policy):
    return np.concatenate([np.ravel(leaf) for leaf in jax.tree.leaves(policy.actor.params)])


def untimed(rows):
    return [{name: value for name, value in row.items() if name != "seconds"} for row in rows]


def assert_full_precision(function, *arguments):
    text = jax.jit(function).lower(*arguments).as_text()
    products = [line for line in text.splitlines() if "dot_general" in line]
    assert products
    assert all("precision = [HIGHEST, HIGHEST]" in line for line in products)


class Homing:
    """A point that should move to (1, -1). Episodes never end early, so survival earns nothing."""

    spec = EnvSpec("Homing", 2, 2, (-1, -1), (1, 1), max_episode_steps=40)
    goal = np.float32([1, -1])

    def reset(self, key):
        position = jax.random.uniform(key, (2,), minval=-1)
        return position, position

    def step(self, position, action):
        position = position + 0.2 * action
        return position, position, -jnp.linalg.norm(position - self.goal), jnp.asarray(False)

    @classmethod
    def demonstrations(cls, goal=None):
        position, steps = np.random.default_rng(0).uniform(-1, 1, (10, 2)), []
        for _ in range(40):
            action = np.clip(2 * ((cls.goal if goal is None else goal) - position), -1, 1)
            following = position + 0.2 * action
            reward = -np.linalg.norm(following - cls.goal, axis=1)
            steps.append((position, action, following, reward, np.full(10, len(steps) == 39)))
            position = following
        *arrays, ends = (np.concatenate(np.stack(x, axis=1)) for x in zip(*steps, strict=True))
        return Demonstrations(*arrays, truncated=ends)
