"""Tables whose columns Arrow stores are read as any other."""

import numpy as np
import pandas as pd
import pytest

from archmx import log_returns, range_variance

pytest.importorskip("pyarrow")
DAYS = ["2020-01-06", "2020-01-07", "2020-01-08"]


def in_arrow(columns):
    import pyarrow

    return pyarrow.table(columns).to_pandas(types_mapper=pd.ArrowDtype)


def test_text_dates_become_the_index():
    bars = in_arrow({"Date": DAYS, "High": [3.0, 4.0, 5.0], "Low": [2.9, 3.9, 4.9]})
    assert list(pd.to_datetime(range_variance(bars).index)) == list(pd.to_datetime(DAYS))


def test_text_passes_as_a_category():
    prices = in_arrow({"stock": [1.0, 1.1, 1.21], "regime": ["calm", "wild", "calm"]})
    returns = log_returns(prices.set_axis(pd.to_datetime(DAYS)), levels="regime")
    assert returns["regime"].tolist() == ["wild", "calm"]
    np.testing.assert_allclose(returns["stock"], np.log(1.1))
