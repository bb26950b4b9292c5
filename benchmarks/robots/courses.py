"""Obstacles to add to a robot's scene. Each course runs along x, from `BEGINS` metres."""

from typing import NamedTuple

import mujoco
import numpy as np

BEGINS = 1.2
_TREAD, _LANDING, _RAMP, _BUMPS = 0.3, 1.2, 2.0, 4.0  # Lengths, in metres.
_HALF_WIDTH, _HALF_DEPTH = 3.0, 0.5
_BETWEEN_BUMPS = 0.2
_INWARDS = np.array([1, -1])


class Course(NamedTuple):
    """Up so many `stairs` of one `height` or up a slope of `degrees`, along a landing, and down.

    With neither, it is a field of random bumps of up to that height.
    """

    height: float = 0.0
    stairs: int = 0
    degrees: float = 0.0

    @property
    def climb(self) -> float:
        """The length of the way up, along x."""
        return _RAMP if self.degrees else _TREAD * max(self.stairs - 1, 0)

    @property
    def ends(self) -> float:
        return BEGINS + (2 * self.climb + _LANDING if self.degrees or self.stairs else _BUMPS)

    def add_to(self, spec: mujoco.MjSpec) -> None:
        """Each shape touches what the geom `floor` does."""
        pairs = [pair for pair in spec.pairs if pair.geomname2 == "floor"]
        for index, shape in enumerate(self._shapes(spec)):
            name = spec.worldbody.add_geom(name=f"obstacle {index}", **shape).name
            for pair in pairs:
                own = {key: getattr(pair, key) for key in ("condim", "friction", "solref")}
                spec.add_pair(geomname1=pair.geomname1, geomname2=name, **own)

    def _shapes(self, spec: mujoco.MjSpec) -> list[dict]:
        ends = np.array([BEGINS, self.ends])
        if self.stairs:
            tops = self.height * np.arange(1, self.stairs + 1)
            return [_slab(ends + _TREAD * i * _INWARDS, (z, z)) for i, z in enumerate(tops)]
        if self.degrees:
            top, corners = _RAMP * np.tan(np.radians(self.degrees)), ends + _RAMP * _INWARDS
            xs, zs = np.r_[ends[0], corners, ends[1]], np.array([0, top, top, 0])
            return [_slab(xs[i : i + 2], zs[i : i + 2]) for i in range(3)]
        shape = round(2 * _HALF_WIDTH / _BETWEEN_BUMPS) + 1, round(_BUMPS / _BETWEEN_BUMPS) + 1
        heights = np.random.default_rng(1).uniform(size=shape)
        size = _BUMPS / 2, _HALF_WIDTH, self.height, _HALF_DEPTH
        grid = {"nrow": shape[0], "ncol": shape[1], "userdata": heights.ravel()}
        spec.add_hfield(name="bumps", size=size, **grid)
        kind = mujoco.mjtGeom.mjGEOM_HFIELD
        return [{"type": kind, "hfieldname": "bumps", "pos": (ends.mean(), 0, 0)}]


def _slab(xs: np.ndarray, zs: tuple[float, float] | np.ndarray) -> dict:
    """A box whose top runs between two points."""
    run, rise = xs[1] - xs[0], zs[1] - zs[0]
    pitch = np.arctan2(rise, run)
    return {
        "type": mujoco.mjtGeom.mjGEOM_BOX,
        "size": (np.hypot(run, rise) / 2, _HALF_WIDTH, _HALF_DEPTH),
        "pos": np.r_[np.mean(xs), 0, np.mean(zs)]
        + _HALF_DEPTH * np.r_[np.sin(pitch), 0, -np.cos(pitch)],
        "quat": (np.cos(pitch / 2), 0, -np.sin(pitch / 2), 0),
    }
