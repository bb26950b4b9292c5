import jax
import numpy as np
import pytest
from scipy import stats
from scipy.spatial import distance

from seail_jax import InputError, corrupt, corruption_diagnostics, swap_corruption


@pytest.mark.parametrize(
    ("features", "rate", "count"),
    [(17, 0.1, 1), (6, 0.2, 1), (111, 0.1, 11), (8, 0.1, 0), (100, 0.53, 53), (5, 1.0, 5)],
)
def test_each_row_takes_the_same_columns_from_one_partner(features, rate, count):
    rows = np.arange(32)[:, None]
    x = 1000 * np.arange(features) + rows  # A value names its column and its row.
    for key in jax.random.split(jax.random.key(0), 5):
        corrupted = np.asarray(jax.jit(swap_corruption)(key, x, rate))
        swapped = (corrupted != x).any(axis=0)
        partners = corrupted[:, swapped] % 1000
        assert swapped.sum() == count
        assert (partners == partners[:, :1]).all()
        np.testing.assert_array_equal(np.sort(corrupted, axis=0), x)


def test_every_column_is_swapped_equally_often():
    x, keys = np.arange(160.0).reshape(16, 10), jax.random.split(jax.random.key(0), 2000)
    corrupted = jax.vmap(lambda key: swap_corruption(key, x, 0.3))(keys)
    np.testing.assert_allclose((corrupted != x).any(axis=1).mean(axis=0), 0.3, atol=0.04)


def test_the_other_corruptions_replace_the_same_columns_in_their_own_ways():
    x = np.float32(1000 * np.arange(1, 11) + np.arange(400)[:, None])
    key = jax.random.key(0)
    columns = np.asarray(swap_corruption(key, x, 0.3) != x).any(axis=0)

    def replaced(kind, **options):
        corrupted = np.asarray(corrupt(key, x, 0.3, kind, **options))
        np.testing.assert_array_equal(corrupted[:, ~columns], x[:, ~columns])
        return corrupted[:, columns]

    assert stats.kstest(replaced("random").ravel(), "norm").pvalue > 0.01
    assert (replaced("mean") == x.mean(axis=0)[columns]).all()
    assert (replaced("mean", mean=np.arange(10)) == np.flatnonzero(columns)).all()
    apart = replaced("each_dim")
    np.testing.assert_array_equal(np.sort(apart, axis=0), x[:, columns])
    assert np.mean(apart[:, 0] % 1000 == apart[:, 1] % 1000) < 0.05
    with pytest.raises(InputError, match="Did you mean 'each_dim'"):
        corrupt(key, x, 0.3, "each-dim")


def test_diagnostics_of_a_ring_whose_mean_lies_off_it():
    angles = np.linspace(0, 2 * np.pi, 200, endpoint=False)
    ring = np.stack([np.cos(angles), np.sin(angles)], axis=1)
    whole = corruption_diagnostics(ring, "swap", rate=1.0, draws=2)
    np.testing.assert_allclose(whole, [[0.5, 0.5], [0, 0]], atol=1e-6)

    # On an even ring all points are equally dense, so the factor is a ratio of reach distances.
    between = np.sort(distance.cdist(ring, ring))[0, 1:11]
    nearest = np.sort(distance.cdist(ring * [1, 0], ring))[:, :10]
    factors = np.maximum(nearest, between[-1]).mean(axis=1) / between[-1]
    flattened = corruption_diagnostics(ring, "mean", rate=0.5, draws=2)
    np.testing.assert_allclose(flattened, [[0.25] * 2, [np.mean(factors > 1.5)] * 2], atol=1e-6)
    assert 0.5 < flattened.outlier_share[0] < 1
