"""Imperfect demonstrations: an expert's pairs mixed with weaker ones, some of them labelled."""

import dataclasses
from collections.abc import Sequence

import numpy as np

from seail_jax.demos.demonstrations import Demonstrations
from seail_jax.demos.selection import join, sample_pairs, take_rows


def mix(
    expert: Demonstrations,
    suboptimal: Sequence[Demonstrations],
    count: int,
    optimality: float,
    seed: int,
) -> Demonstrations:
    """`count` shuffled pairs, with confidence 1 on the expert's and 0 on the others.

    The fraction `optimality` comes from the expert, and the rest equally from the others.
    """
    optimal = int(optimality * count + 0.5)
    counts = [optimal, *map(len, np.array_split(range(count - optimal), len(suboptimal)))]
    rng = np.random.default_rng(seed)
    seeds = [seed, *rng.integers(2**31, size=len(suboptimal))]
    parts = [
        dataclasses.replace(
            sample_pairs(source, size, seeds[index]), confidences=np.full(size, index == 0)
        )
        for index, (source, size) in enumerate(zip([expert, *suboptimal], counts, strict=True))
        if size
    ]
    return take_rows(join(parts), rng.permutation(count))


def hide_labels(pairs: Demonstrations, labelled_share: float) -> Demonstrations:
    """Removes labels until at most `labelled_share` of the shuffled `pairs` have one.

    Those kept are spread evenly from the most confident to the least, so that a few labels
    still show how common optimal pairs are.
    """
    assert pairs.confidences is not None
    known = np.argsort(-pairs.confidences, kind="stable")[: pairs.labelled.sum()]
    count = min(int(labelled_share * len(pairs) + 0.5), len(known))
    kept = known[np.arange(count) * len(known) // max(count, 1)]
    confidences = np.full(len(pairs), np.nan)
    confidences[kept] = pairs.confidences[kept]
    return dataclasses.replace(pairs, confidences=confidences)
