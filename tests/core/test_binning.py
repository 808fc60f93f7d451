import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from jafstats._core.binning import MISSING, bin_values
from jafstats._inputs.covariates import bin_edges


@settings(derandomize=True, deadline=None)
@given(arrays(float, st.integers(0, 200), elements=st.floats(allow_infinity=False)))
def test_few_distinct_values_keep_every_boundary(values):
    codes, present = bin_values(values, bin_edges(values)), ~np.isnan(values)
    assert (codes[~present] == MISSING).all()
    assert codes[present].tolist() == np.unique(values[present], return_inverse=True)[1].tolist()


def test_many_values_fill_all_bins_evenly():
    values = np.random.default_rng(0).lognormal(size=25_500)
    edges = bin_edges(values)
    codes = bin_values(values, edges)
    np.testing.assert_array_equal(codes, np.searchsorted(edges, values))
    assert np.bincount(codes).tolist() == [100] * 255


def test_a_frequent_value_does_not_use_up_the_bins():
    values = np.append(np.zeros(100_000), np.arange(1.0, 1001))
    assert len(bin_edges(values)) > 240


def test_a_rare_indicator_keeps_its_boundary():
    assert bin_edges((np.arange(5000) < 10).astype(float)).tolist() == [0.5]
