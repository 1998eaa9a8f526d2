import numpy as np
import pytest
from helpers import noise
from scipy import ndimage

from cardiorespiratory.numerics import series

FILTERS = {
    "smooth": series.smooth,
    "mean": series.running_mean,
    "range": series.running_range,
    "quantile": series.running_quantile,
    "opening": series.opening,
    "closing": series.closing,
    "thinned": series.thinned,
}


@pytest.mark.parametrize("name", FILTERS)
@pytest.mark.parametrize("size", [4, 5, 31])
def test_a_filter_that_runs_in_pieces_leaves_no_seams(monkeypatch, name, size):
    values = noise(3000).astype(np.float32)
    whole = FILTERS[name](values, size)
    monkeypatch.setattr(series, "_PIECE_VALUES", 100)
    np.testing.assert_allclose(FILTERS[name](values, size), whole, atol=1e-6)


@pytest.mark.parametrize("margin", [0, 1, 40])
def test_widening_is_a_running_maximum(margin):
    mask = noise(500) > 2
    mask[0] = mask[-1] = True
    expected = ndimage.maximum_filter1d(mask, 2 * margin + 1)
    np.testing.assert_array_equal(series.widen(mask, margin), expected)
