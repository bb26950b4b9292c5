import jax
import numpy as np
import pytest

from seail_jax import swap_corruption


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
