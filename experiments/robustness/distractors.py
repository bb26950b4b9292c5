"""Columns that carry no information, added to any host simulator and to its recording."""

import dataclasses

import numpy as np
from scipy.signal import lfilter
from scipy.special import ndtri
from scipy.stats import ortho_group

from seail_jax import Demonstrations
from seail_jax.envs.protocols import HostBatch, HostEnv, Step

_RECORDING_SEED, _ROTATION_SEED = 0, 1


@dataclasses.dataclass(frozen=True)
class Distractors:
    """In the task each column is N(0, 1), and follows `x = memory * x + noise`.

    Attributes:
        recorded_mean: With `recorded_spread`, how the same columns read in the recording.
        rotated: Whether a fixed random rotation then mixes all columns of the observation.
    """

    columns: int
    memory: float = 0.0
    recorded_mean: float = 0.0
    recorded_spread: float = 1.0
    rotated: bool = False

    def apply(self, env: HostEnv, demos: Demonstrations) -> tuple[HostEnv, Demonstrations]:
        width = env.spec.observation_size + self.columns
        rotation = ortho_group.rvs(width, random_state=_ROTATION_SEED) if self.rotated else None

        def open_batch(size: int, *threads: int) -> _Distracted:
            return _Distracted(env.open(size, *threads), size, self, rotation)

        shocks = np.random.default_rng(_RECORDING_SEED).normal(size=(len(demos) + 1, self.columns))
        shocks[1:] *= self.shock_size
        noise = lfilter([1], [1, -self.memory], shocks, axis=0)
        noise = self.recorded_mean + self.recorded_spread * noise
        following = demos.next_observations
        demos = dataclasses.replace(
            demos,
            observations=_joined(demos.observations, noise[:-1], rotation),
            next_observations=None
            if following is None
            else _joined(following, noise[1:], rotation),
        )
        spec = dataclasses.replace(
            env.spec, observation_size=width, observation_parts=(), observation_names=()
        )
        return env._replace(spec=spec, open=open_batch), demos

    @property
    def shock_size(self) -> float:
        return float(np.sqrt(1 - self.memory**2))


_WHITE = Distractors(50)
_MISMATCHED = Distractors(3, recorded_mean=2.0, recorded_spread=0.1)
CASES = {
    "white": _WHITE,
    "drifting": Distractors(50, memory=0.95),
    "mismatched": _MISMATCHED,
    "rotated white": dataclasses.replace(_WHITE, rotated=True),
    "rotated mismatched": dataclasses.replace(_MISMATCHED, rotated=True),
}


class _Distracted:
    """A `HostBatch` whose noise follows from each episode's seed, as all its randomness does."""

    def __init__(
        self, batch: HostBatch, size: int, kind: Distractors, rotation: np.ndarray | None
    ) -> None:
        self._batch, self._kind, self._rotation = batch, kind, rotation
        self._noise, self._draws = np.zeros((size, kind.columns)), np.zeros(size, np.uint64)
        self.close = batch.close

    def reset(self, ids: np.ndarray, seeds: np.ndarray) -> np.ndarray:
        self._draws[ids] = seeds.astype(np.uint64) << np.uint64(32)
        self._noise[ids] = self._shocks(ids)
        return _joined(self._batch.reset(ids, seeds), self._noise[ids], self._rotation)

    restart = reset

    def step(self, actions: np.ndarray) -> Step:
        step, shocks = self._batch.step(actions), self._shocks(np.arange(len(actions)))
        self._noise = self._kind.memory * self._noise + self._kind.shock_size * shocks
        return step._replace(observation=_joined(step.observation, self._noise, self._rotation))

    def snapshot(self) -> dict[str, np.ndarray]:
        inner = self._batch.snapshot()
        return inner and inner | {"noise": self._noise.copy(), "draws": self._draws.copy()}

    def restore(self, snapshot: dict[str, np.ndarray]) -> None:
        self._batch.restore(snapshot)
        if snapshot:
            self._noise[:], self._draws[:] = snapshot["noise"], snapshot["draws"]

    def _shocks(self, ids: np.ndarray) -> np.ndarray:
        """N(0, 1) from SplitMix64's hash of a counter: a generator for each row would be slow."""
        x: np.ndarray = self._draws[ids, None] + np.arange(self._kind.columns, dtype=np.uint64)
        self._draws[ids] += np.uint64(self._kind.columns)
        x *= np.uint64(0x9E3779B97F4A7C15)
        for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB), (31, 1)):
            x = (x ^ (x >> np.uint64(shift))) * np.uint64(factor)
        return ndtri(((x >> np.uint64(12)) + 0.5) / 2**52)


def _joined(observations: np.ndarray, noise: np.ndarray, rotation: np.ndarray | None) -> np.ndarray:
    joined = np.hstack([observations, noise])
    return joined if rotation is None else (joined[:, None] @ rotation)[:, 0]
