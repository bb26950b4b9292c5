"""GAIL from the `imitation` package. It runs in the peer's environment, and prints JSON lines.

A line follows each round of training. Its `clock` stands still during evaluation.
"""

import argparse
import json
import time
from typing import Any

import numpy as np
import torch
from imitation.algorithms.adversarial.gail import GAIL
from imitation.data.types import Transitions
from imitation.policies.base import FeedForward32Policy, NormalizeFeaturesExtractor
from imitation.rewards.reward_nets import BasicRewardNet, NormalizedRewardNet
from imitation.util import logger
from imitation.util.networks import RunningNorm
from imitation.util.util import make_vec_env
from sb3_contrib import TRPO
from stable_baselines3 import PPO
from stable_baselines3.common.evaluation import evaluate_policy

NORMALIZED = {
    "features_extractor_class": NormalizeFeaturesExtractor,
    "features_extractor_kwargs": {"normalize_class": RunningNorm},
}
ENVS = {"matched": 25, "tuned": 8}


def matched(env: Any, seed: int) -> dict[str, Any]:
    """The networks, batch and update counts of `MATCHED` in `throughput.py`."""
    learner = TRPO(
        "MlpPolicy",
        env,
        n_steps=200,
        batch_size=256,
        n_critic_updates=3,  # Epochs, of 20 minibatches each.
        learning_rate=1e-3,
        gamma=0.99,
        gae_lambda=0.97,
        target_kl=0.03,
        cg_max_steps=10,
        cg_damping=0.1,
        sub_sampling_factor=5,
        policy_kwargs={"net_arch": {"pi": [100, 100], "vf": [100, 100]}, **NORMALIZED},
        seed=seed,
    )
    reward = BasicRewardNet(
        env.observation_space,
        env.action_space,
        hid_sizes=(100, 100),
        activation=torch.nn.Tanh,
        normalize_input_layer=RunningNorm,
    )
    return {
        "gen_algo": learner,
        "reward_net": reward,
        "demo_batch_size": 100,
        "n_disc_updates_per_round": 10,
    }


def tuned(env: Any, seed: int) -> dict[str, Any]:
    """The values that `imitation` 1.0.1 ships as its best for GAIL on HalfCheetah."""
    learner = PPO(
        FeedForward32Policy,
        env,
        n_steps=4096 // env.num_envs,
        batch_size=64,
        n_epochs=5,
        learning_rate=2.625e-4,
        clip_range=0.1,
        gamma=0.95,
        gae_lambda=0.95,
        ent_coef=3.992e-6,
        vf_coef=0.1148,
        max_grad_norm=0.8,
        policy_kwargs=NORMALIZED,
        seed=seed,
    )
    spaces = (env.observation_space, env.action_space)
    reward = BasicRewardNet(*spaces, normalize_input_layer=RunningNorm)
    return {
        "gen_algo": learner,
        "reward_net": NormalizedRewardNet(reward, RunningNorm),
        "demo_batch_size": 8192,
        "gen_replay_buffer_capacity": 512,
        "n_disc_updates_per_round": 8,
    }


def read_pairs(path: str, least: int) -> Transitions:
    """The pairs, repeated until they fill a batch. GAIL reads no next observation."""
    with np.load(path) as file:
        observations, actions = file["observations"], file["actions"]
    rows = np.arange(-(-least // len(actions)) * len(actions)) % len(actions)
    infos, never = np.array([{}] * len(rows)), np.zeros(len(rows), bool)
    return Transitions(observations[rows], actions[rows], infos, observations[rows], never)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--env", required=True)
    parser.add_argument("--pairs", required=True)
    parser.add_argument("--settings", choices=ENVS, default="matched")
    parser.add_argument("--vector", choices=("dummy", "subprocess"), default="dummy")
    parser.add_argument("--threads", type=int, default=1)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--eval-every", type=int, default=0)
    parser.add_argument("--eval-episodes", type=int, default=5)
    flags = parser.parse_args()

    torch.set_num_threads(flags.threads)
    rng, parallel = np.random.default_rng(flags.seed), flags.vector == "subprocess"
    env = make_vec_env(flags.env, rng=rng, n_envs=ENVS[flags.settings], parallel=parallel)
    scoring = make_vec_env(flags.env, rng=rng, n_envs=flags.eval_episodes)
    settings = {"matched": matched, "tuned": tuned}[flags.settings](env, flags.seed)
    trainer = GAIL(
        demonstrations=read_pairs(flags.pairs, settings["demo_batch_size"]),
        venv=env,
        allow_variable_horizon=True,
        custom_logger=logger.configure(".", format_strs=[]),
        **settings,
    )
    steps, evaluating, batch = 0, 0.0, trainer.gen_train_timesteps
    while True:
        trainer.train(batch)
        steps += batch
        row = {"steps": steps, "clock": time.time() - evaluating}
        # The first round is scored too, so that a peer that is stopped early has a return.
        if flags.eval_every and (steps == batch or steps % flags.eval_every < batch):
            began = time.time()
            row["return"] = float(evaluate_policy(trainer.policy, scoring, flags.eval_episodes)[0])
            evaluating += time.time() - began
        print(json.dumps(row), flush=True)


if __name__ == "__main__":
    main()
