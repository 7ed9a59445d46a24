import numpy as np
import pytest
from scenes import as_raw

import unblink

TIMES = np.arange(2560) / 256
SLOW, ALPHA, FAST = (20e-6 * np.sin(2 * np.pi * frequency * TIMES) for frequency in (1, 12, 90))


@pytest.mark.parametrize(("options", "kept"), [({}, ALPHA + FAST), ({"high": 40}, ALPHA)])
def test_the_band_is_kept_without_delay(options, kept):
    result = unblink.clean(as_raw(SLOW + ALPHA + FAST, 256.0), method="highpass", options=options)
    np.testing.assert_allclose(result.cleaned.get_data()[0, 256:-256], kept[256:-256], atol=1e-6)


def test_an_upper_edge_that_the_rate_cannot_hold_is_noted():
    result = unblink.clean(as_raw(SLOW + ALPHA, 256.0), method="highpass", options={"high": 128})
    assert any("128 Hz was not applied" in note for note in result.notes)


def test_edges_in_the_wrong_order_are_refused():
    with pytest.raises(unblink.UnblinkError, match="above low"):
        unblink.clean(as_raw(SLOW + ALPHA, 256.0), method="highpass", options={"high": 2})
