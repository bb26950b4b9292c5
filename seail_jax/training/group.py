"""Members that train together: those of one process that share a task."""

import contextlib

import numpy as np

from seail_jax.core.batches import take
from seail_jax.diagnostics.evaluation import Evaluator, GaitEvaluator, Scores, make_evaluator
from seail_jax.envs.protocols import HostEnv
from seail_jax.rollouts.rollout import training_plan
from seail_jax.rollouts.samplers import make_sampler
from seail_jax.training.carry import Carry
from seail_jax.training.engines import make_engine
from seail_jax.training.job import Job


class Group:
    """The members with the indices `rows`. Their simulators stay open until `resources` close.

    Attributes:
        first_episodes: New episodes for the iteration that they start from, until they do.
        engine: What trains them, once they have started.
    """

    def __init__(
        self, job: Job, rows: np.ndarray, resources: contextlib.ExitStack, iteration: int = 0
    ) -> None:
        self.job, self._rows, self._resources = job.at(rows[0]), rows, resources
        env, config = self.job.setup.simulators.training, self.job.config
        plan, network = training_plan(config.rollout, env.spec), self.job.algorithm.network
        self.sampler = make_sampler(env, network, plan, len(rows), config.job.chunk_size)
        resources.callback(self.sampler.close)
        self.first_episodes = self.job.first_episodes(self.sampler, rows, iteration)
        self._evaluators: dict[int, Evaluator | GaitEvaluator] = {}

    def start(self, checkpoint: Carry | None = None) -> None:
        """Makes the engine, with new states or from a checkpoint of all the job's members."""
        job, fresh = self.job, self.first_episodes
        del self.first_episodes  # It may hold much of a device's memory.
        if checkpoint is None:
            carry = Carry(job.first_states(self._rows), fresh)
        else:
            state, episodes = take(checkpoint, self._rows)
            # A simulator that cannot save its state keeps the episodes that it has just begun.
            unsaved = isinstance(job.setup.simulators.training, HostEnv) and not fresh.physics
            carry = Carry(state, fresh if unsaved else episodes._replace(starts=fresh.starts))
        self.engine = make_engine(job.config.job, job.algorithm, self.sampler, carry)

    def evaluate(self, episodes: int) -> Scores:
        """Scores each member's policy from the starts of its own seed."""
        job, found, everyone = self.job, self.job.setup.simulators, self.job.members
        if episodes not in self._evaluators:
            sizes = (len(self._rows), episodes, job.config.job.chunk_size)
            evaluator = make_evaluator(found.evaluation, job.algorithm.network, *sizes, found.task)
            self._resources.callback(evaluator.close)
            self._evaluators[episodes] = evaluator
        seeds = [everyone[row].seed for row in self._rows]
        return self._evaluators[episodes](self.engine.actor, seeds, job.drawn.reference)
