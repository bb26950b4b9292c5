"""The bones of a skeleton, and the pairs of limbs among them, by geometry alone."""

from collections.abc import Iterator

import numpy as np
from scipy.sparse import csgraph

from seail_jax.motion.kinematics import spread_frames
from seail_jax.motion.retarget.skeleton import Skeleton, length

_SAMPLED_FRAMES = 200
_NEARNESS = 0.03  # What a bone's length costs, beside its variation, when a tree is inferred.
_NO_LENGTH = 1e-9  # Of the skeleton's size. SciPy takes an edge of 0 for none.
_SAME_PLACE = 1e-4  # Of the skeleton's size.
_STRAIGHT = 0.999  # Of its path, which a bone with joints inside it spans. That allows 5° of bend.
_MOST_RATIO = 2.0  # Between the two bones of a limb.
_MOST_BEYOND = 2.6  # What hangs on a middle joint, in lower bones. A dog's shank has up to 2.3.
_MOST_MISMATCH = 0.15  # Between the lengths of a left and a right bone.
_APART = (0.1, 1.2)  # The distance between the roots of a pair, in limbs.
_NEARER = 0.05  # What that distance costs, beside the mismatch.
_SMALLEST_PAIR = 0.35  # Of the largest. Smaller ones are fingers or ears.
_SHORTEST_FOOT = 0.1  # Of the limb's lower bone.
_MOST_CANDIDATES = 400  # The longest are kept, which bounds the time for any tree.


def inferred_parents(points: np.ndarray) -> np.ndarray:
    """The spanning tree whose edges change their lengths the least."""
    sampled = points[spread_frames(len(points), _SAMPLED_FRAMES)]
    distances = np.array([length(sampled - sampled[:, [i]]) for i in range(points.shape[1])])
    costs = distances.std(axis=1) + _NEARNESS * distances.mean(axis=1)
    tree = csgraph.minimum_spanning_tree(costs / (costs.max() or 1) + _NO_LENGTH * 100)
    return np.maximum(csgraph.breadth_first_order(tree, 0, directed=False)[1], -1)


class Tree:
    """A skeleton hung from its centre, so that each limb leads away from the root.

    Attributes:
        paths: `[points, points]`: distances along the tree.
        leads_to: `[points, points]`: whether the second is the first, or hangs on it.
        bones: For each point, the length of the straight line to each that hangs on it by one.
    """

    def __init__(self, skeleton: Skeleton) -> None:
        self.points = skeleton.points[spread_frames(len(skeleton.points), _SAMPLED_FRAMES)]
        count, children = len(skeleton.parents), np.flatnonzero(skeleton.parents >= 0)
        parents, edges = skeleton.parents[children], np.full((count, count), np.inf)
        lengths = np.median(length(self.points[:, children] - self.points[:, parents]), axis=0)
        edges[children, parents] = lengths + _NO_LENGTH * (lengths.max(initial=0) or 1)
        graph = csgraph.csgraph_from_dense(edges, null_value=np.inf)
        self.paths, before = csgraph.shortest_path(graph, directed=False, return_predecessors=True)
        inwards = before[self.paths.max(axis=1).argmin()]
        self.leads_to = np.eye(count, dtype=bool)
        self.bones: list[dict[int, float]] = [{} for _ in range(count)]
        self._joints = np.zeros(count)  # How many lead to each, but for those in one place.
        is_apart = self.paths > _SAME_PLACE * self.paths.max()
        for point in range(count):
            below, is_straight = point, True
            while (above := inwards[below]) >= 0:
                self.leads_to[above, point] = True
                self._joints[point] += is_apart[above, below]
                is_straight = is_straight and is_apart[inwards[point], point]
                if is_straight and below != point:
                    is_straight = self._gap(above, point) >= _STRAIGHT * self.paths[above, point]
                if is_straight:
                    self.bones[above][point] = self.paths[above, point]
                below = above

    def pairs(self) -> list[np.ndarray]:
        """`[2, 3]` for each pair of like limbs, largest first: their roots, middles and ends."""
        left = sorted(self._limbs(), key=self.size, reverse=True)[:_MOST_CANDIDATES]
        pairs = list[np.ndarray]()
        while left and (not pairs or self.size(left[0]) > _SMALLEST_PAIR * self.size(pairs[0][0])):
            limb, mate = left[0], self._mate(left[0], left)
            # A neck may be like an arm, but that arm is more like the other arm.
            mates_mate = None if mate is None else self._mate(mate, left)
            if mate is None or mates_mate is None or self._are_apart(limb, mates_mate):
                left.pop(0)
                continue
            pairs.append(np.array([limb, mate]))
            left = [each for each in left if all(self._are_apart(each, own) for own in pairs[-1])]
        return pairs

    def size(self, limb: np.ndarray) -> float:
        """The mean length of its bones, less for one of many joints, which is likelier a tail."""
        joints = self._joints[limb[2]] - self._joints[limb[0]]
        return float(np.sqrt(self._bone_lengths(limb).prod() * 2 / joints))

    def toe(self, middle: int, end: int) -> int:
        """The far end of the longest bone on a limb's end, or else that end."""
        bones = self.bones[end]
        longest = max(bones, key=bones.__getitem__, default=end)
        return longest if bones.get(longest, 0) > _SHORTEST_FOOT * self.paths[middle, end] else end

    def _bone_lengths(self, limb: np.ndarray) -> np.ndarray:
        return self.paths[limb[:2], limb[1:3]]

    def _limbs(self) -> Iterator[np.ndarray]:
        """Each two bones in a row that are alike in length, and carry little more."""
        beyond = np.where(self.leads_to, self.paths, 0).max(axis=1)
        for root, bones in enumerate(self.bones):
            for middle, upper in bones.items():
                for end, lower in self.bones[middle].items():
                    is_even = max(upper / lower, lower / upper) < _MOST_RATIO
                    if is_even and beyond[middle] < _MOST_BEYOND * lower:
                        yield np.array([root, middle, end])

    def _mate(self, limb: np.ndarray, others: list[np.ndarray]) -> np.ndarray | None:
        """The one most like `limb`, if any may be its mirror image. Of equals, the nearest."""
        lengths, costs = self._bone_lengths(limb), {}
        for index, other in enumerate(others):
            mismatch = abs(np.log(self._bone_lengths(other) / lengths)).max()
            if mismatch < _MOST_MISMATCH and self._are_apart(limb, other):
                gap = self._gap(limb[0], other[0]) / lengths.sum()
                if _APART[0] < gap < _APART[1]:
                    costs[index] = mismatch + _NEARER * gap
        return others[min(costs, key=costs.__getitem__)] if costs else None

    def _are_apart(self, limb: np.ndarray, other: np.ndarray) -> bool:
        return not (self.leads_to[limb[1], other[1]] or self.leads_to[other[1], limb[1]])

    def _gap(self, first: int, second: int) -> float:
        return float(length(self.points[:, first] - self.points[:, second]).mean())
