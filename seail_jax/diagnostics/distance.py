"""The imitation distance: how far a policy's states are from the demonstrated ones.

It is a debiased 1-Wasserstein distance between two samples of standardised states. It is scaled so
that another sample of the same recording scores 0, and random actions score 1.
"""

from typing import NamedTuple

import numpy as np

from seail_jax.config.runs import Config
from seail_jax.core.observation_filter import ObservationFilter
from seail_jax.core.spec import EnvSpec
from seail_jax.demos.demonstrations import Demonstrations
from seail_jax.rollouts.random_play import RandomPlay
from seail_jax.rollouts.rollout import Rollout

_KEPT_ROWS, _SAMPLE_SIZE, _SAMPLES = 1000, 250, 2
_LIMIT = 10  # Standard deviations, so that one wild column cannot hide all the others.
# Neighbouring rows are nearly the same, so a sample is split into halves by alternating long
# blocks. The number of blocks is prime, or one half might get the first part of every episode.
_BLOCKS = 23


class DistanceReference(NamedTuple):
    """What distances are measured against.

    Attributes:
        states: Evenly spaced rows of the recording.
        weights: From each column's units to standard deviations. 0 for an ignored one.
        horizon: An episode that terminates sooner stays in its last state until then.
        random_cost: The transport cost of random actions. NaN until they have been played.
        unmixing: The survey's projection, which removes noise that is mixed into the columns.
    """

    states: np.ndarray
    weights: np.ndarray
    horizon: int
    random_cost: float = np.nan
    unmixing: np.ndarray | None = None

    @staticmethod
    def of(
        config: Config, demos: Demonstrations, view: ObservationFilter, spec: EnvSpec
    ) -> "DistanceReference":
        """For `demos` that have been through `with_endings`. It is not yet `calibrated`."""
        rows = np.linspace(0, len(demos) - 1, min(len(demos), _KEPT_ROWS)).astype(int)
        states = demos.observations[rows]
        spread = view.clean(states - states.mean(axis=0, dtype=np.float64)).std(axis=0)
        if view.least_spread is not None:
            spread = np.maximum(spread, view.least_spread)
        weights = (1 if view.kept is None else view.kept) / (spread + config.inputs.std_offset)
        if spec.discriminator_columns:
            weights *= np.isin(np.arange(len(weights)), spec.discriminator_columns)
        rate = float(demos.arrays["termination_rates"].mean())
        horizon = round(1 / max(rate, 1 / spec.max_episode_steps))  # An episode's mean length.
        return DistanceReference(
            states, weights.astype(np.float32), horizon, unmixing=view.unmixing
        )

    def calibrated(self, player: RandomPlay) -> "DistanceReference":
        """This reference, with the cost of random actions as the scale of its distances."""
        visited = occupied_states(*player.whole_episodes(), self.horizon)
        return self._replace(random_cost=self.cost(visited))

    def cost(self, visited: np.ndarray) -> float:
        """The transport cost from `[rows, D]` to the recording, minus the cost within each.

        Two small samples of one distribution also have a cost, which grows with its variance.
        Without the correction, standing still at the recording's mean would beat its own gait.
        """
        halves, rng = [*self._halves(visited), *self._halves(self.states)], np.random.default_rng(0)
        size, costs = min(_SAMPLE_SIZE, *map(len, halves)), []
        for _ in range(_SAMPLES):
            own, own_too, shown, shown_too = (rng.permutation(half)[:size] for half in halves)
            across = transport_cost(own, shown) + transport_cost(own_too, shown_too)
            costs.append(across - transport_cost(own, own_too) - transport_cost(shown, shown_too))
        return max(float(np.mean(costs)) / 2, 0.0)

    def distance(self, visited: np.ndarray) -> float:
        """NaN if random actions already match the recording, which leaves no scale."""
        return self.cost(visited) / self.random_cost if self.random_cost > 0 else np.nan

    def _halves(self, states: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        centred = states - self.states.mean(axis=0, dtype=np.float64)
        standard = (ObservationFilter(unmixing=self.unmixing).clean(centred) * self.weights).clip(
            -_LIMIT, _LIMIT
        )
        turn = np.arange(len(states)) * min(_BLOCKS, len(states)) // len(states) % 2
        return (standard[turn == 0], standard[turn == 1]) if turn.any() else (standard, standard)


def occupied_states(rollout: Rollout, playing: np.ndarray, horizon: int) -> np.ndarray:
    """Evenly spaced observations. A failed episode repeats its last one until `horizon`."""
    steps, lengths = rollout.transitions, playing.sum(axis=0)
    failed = ((steps.terminated | rollout.blew_up) & playing).any(axis=0)
    ends = np.cumsum(np.maximum(lengths, horizon * failed))
    rows = np.linspace(0, ends[-1] - 1, _KEPT_ROWS).astype(int)
    episode = np.searchsorted(ends, rows, side="right")
    time, last = rows - np.append(0, ends)[episode], lengths[episode] - 1
    at = (np.minimum(time, last), episode)
    return np.where((time > last)[:, None], steps.next_observation[at], steps.observation[at])


def transport_cost(points: np.ndarray, targets: np.ndarray) -> float:
    """The 1-Wasserstein distance between two equally large samples.

    >>> transport_cost(np.array([[0.0, 0.0], [9.0, 0.0]]), np.array([[9.0, 1.0], [3.0, 4.0]]))
    3.0
    """
    from scipy.optimize import linear_sum_assignment  # Slow to import.
    from scipy.spatial.distance import cdist

    costs = cdist(points, targets)
    return float(costs[linear_sum_assignment(costs)].mean())
