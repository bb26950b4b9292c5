"""`--start-from`: beginning with the networks, the units and the servos of another run."""

from collections.abc import Sequence
from typing import Any

import jax
import numpy as np

from seail_jax.algorithms.state import TrainState
from seail_jax.config.parsing import flatten
from seail_jax.config.runs import Config
from seail_jax.core.errors import InputError
from seail_jax.motion.clip import Motion
from seail_jax.robot.robot import Robot
from seail_jax.runs import checkpoints, robots
from seail_jax.runs.folder import Run, open_run
from seail_jax.tracking.building import with_clips
from seail_jax.tracking.controller import Controller
from seail_jax.tracking.task import Tracking

# The weights and the servos mean what they did only under these settings.
_INHERITED = (
    *("method", "learner", "robot.kp", "robot.kd", "robot.top_speed"),
    *("robot.frame_skip", "robot.keyframe"),
    *("policy.hidden_sizes", "policy.linear_path", "value.hidden_sizes", "value.discount"),
    *("model.hidden_sizes", "discriminator.hidden_sizes", "discriminator.activation"),
    *("repr.state_hidden_sizes", "repr.state_embedding_size"),
)


def inheriting(config: Config) -> Config:
    """`config` with the settings that it must share with the run that it starts from."""
    if not config.motion:
        raise InputError("--start-from goes with --motion, which is not given.")
    run = _source(config)
    stored = flatten(run.config.override(run.member().values))
    config = config.knowing(inherited={name: stored[name] for name in _INHERITED})
    for name, value in flatten(config).items():
        if name in _INHERITED and (value != stored[name] or name in config.sweep):
            flag = name.replace("_", "-")
            raise InputError(f"{run.path} has --{flag} {stored[name]}, which --start-from keeps.")
    return config


def controller(
    config: Config, robot: Robot, played: Sequence[Motion], terrain: float | None
) -> Controller:
    run = _source(config)
    task = robots.stored_task(run, 0)
    if not isinstance(task, Tracking) or task.robot.joint_names != robot.joint_names:
        raise InputError(f"{run.path} was trained on a robot with other joints than {config.env}.")
    loops = task.controller.reference.loops
    own = with_clips(task.controller, robot, played, config.robot.steer and loops, terrain)
    if own.reference.loops != loops or (config.robot.steer and not loops):
        learnt = "gaits that repeat" if loops else "clips that end"
        raise InputError(
            f"{run.path} learnt {learnt}, and its networks do not suit these clips. Leave out "
            "--start-from."
        )
    if terrain and not own.knows_terrain:
        raise InputError(
            f"{run.path} learnt on a level floor, and its networks know no other ground. Add "
            "--randomize.terrain 0, or leave out --start-from."
        )
    return own


def started(config: Config, states: TrainState) -> TrainState:
    """New `states` with the weights of the run's best seed. Optimisers and buffers stay empty."""
    run, agent = _source(config), states.agent
    like: dict[str, Any] = {
        "agent": {
            "averaged_policy": agent.averaged_policy,
            "critic": {"params": agent.critic.params},
        },
        "reward_source": {"method": states.reward_state.method},
    }
    if has_model := hasattr(agent.learner, "model"):
        like["agent"]["learner"] = {"model": {"params": agent.learner.model.params}}
    stored = checkpoints.restore(run.checkpoints, run.last_checkpoint() or 0, {"state": like})
    rows = np.full(len(states.key), run.members.index(run.member(run.best_seed())))
    found = jax.tree.map(lambda x: x[rows], stored["state"])
    policy, critic = found["agent"]["averaged_policy"], found["agent"]["critic"]
    agent = agent._replace(
        policy=policy, averaged_policy=policy, critic=agent.critic._replace(**critic)
    )
    if has_model:
        model = agent.learner.model._replace(**found["agent"]["learner"]["model"])
        agent = agent._replace(learner=agent.learner._replace(model=model, acting_policy=policy))
    reward_state = states.reward_state._replace(**found["reward_source"])
    return states._replace(agent=agent, reward_state=reward_state)


def _source(config: Config) -> Run:
    run = open_run(config.start_from or "")
    if not run.clips or run.results() is None or run.config.learner == "sac":  # type: ignore[union-attr]
        raise InputError(
            f"--start-from needs a finished run of --motion, with any learner but sac, and "
            f"{run.path} is not one."
        )
    return run
