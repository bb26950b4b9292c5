"""The range penalty's distance, against values worked out by hand."""

import numpy as np
import pytest

from seail_jax.algorithms.iteration import range_excess

# With the offset of 0.05, the columns' standard deviations are 1 and 0.05.
DEMONSTRATED = np.float32([[-0.95, 2.0], [0.95, 2.0]])


@pytest.mark.parametrize(
    ("observation", "expected"),
    [
        pytest.param([0.0, 2.0], 0, id="inside the range"),
        pytest.param([5.9, 2.2], 0, id="inside the margin"),
        pytest.param([8.95, 2.0], 3, id="above"),
        pytest.param([-8.95, 2.0], 3, id="below"),
        pytest.param([0.0, 1.0], 15, id="a steady column counts for more"),
        pytest.param([8.95, 1.0], 15, id="only the farthest column counts"),
    ],
)
def test_the_range_excess(observation, expected):
    assert range_excess(DEMONSTRATED, np.float32(observation)) == pytest.approx(expected, rel=1e-5)


def test_no_demonstrated_state_is_penalised():
    demonstrated = np.random.default_rng(0).standard_cauchy((200, 6)).astype(np.float32)
    np.testing.assert_array_equal(range_excess(demonstrated, demonstrated), np.zeros(200))
