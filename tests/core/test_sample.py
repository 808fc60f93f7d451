import math

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from jafstats._core.layout import Units
from jafstats._core.sample import draw_growing_rows


@settings(derandomize=True, deadline=None)
@given(
    st.lists(st.integers(1, 30), min_size=1, max_size=8), st.floats(0, 1), st.integers(0, 2**64 - 1)
)
def test_a_subsample_has_the_exact_size_and_each_arm_its_share(sizes, share, seed):
    arm = np.repeat(range(len(sizes)), sizes)
    n_drawn = math.ceil(share * len(arm))
    rows = draw_growing_rows(Units.of(np.arange(len(arm)), arm), n_drawn, seed)
    assert len(set(rows)) == len(rows) == n_drawn
    drawn = np.bincount(arm[rows], minlength=len(sizes))
    assert (abs(drawn - np.array(sizes) * n_drawn / len(arm)) < 1).all()


def test_every_row_is_equally_likely_even_in_an_arm_of_one():
    units = Units.of(np.arange(12), np.repeat([0, 1, 2], [1, 4, 7]))
    drawn = np.concatenate([draw_growing_rows(units, 6, seed) for seed in range(4000)])
    np.testing.assert_allclose(np.bincount(drawn) / 4000, 0.5, atol=4 * 0.5 / 4000**0.5)


def test_groups_are_drawn_whole():
    group = np.random.default_rng(0).permutation(100) % 20
    rows = draw_growing_rows(Units.of(group, np.arange(20) % 2), 10, 1)
    assert sorted(rows) == np.flatnonzero(np.isin(group, group[rows])).tolist()
    assert len(rows) == 50
