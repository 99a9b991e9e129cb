"""Dates, durations and the nullable columns of pandas as a model's inputs."""

import datetime as dt
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest

import spotlite as sl

DAYS = np.arange(30)
STAMPS = pd.date_range("2021-03-01", periods=30)
COLUMNS = {
    "date": STAMPS.date,
    "datetime": STAMPS.as_unit("ns"),
    "object": pd.Series(STAMPS.to_pydatetime(), dtype=object),
    "zoned": STAMPS.tz_localize("UTC").tz_convert("Europe/Berlin"),
    "period": STAMPS.to_period("D"),
    "duration": pd.to_timedelta(DAYS, unit="D"),
    "Int64": pd.array(DAYS, dtype="Int64"),
    "Float64": pd.array(DAYS, dtype="Float64"),
    "decimal": [Decimal(int(day)) for day in DAYS],
}


@pytest.mark.parametrize("kind", COLUMNS)
@pytest.mark.parametrize("others", [{}, {"shift": pd.array([True, False, True] * 10, "boolean")}])
@pytest.mark.parametrize("model", [sl.Kriging, sl.RBF, sl.LaplaceKriging])
def test_they_predict_like_their_days(model, others, kind):
    y = np.rint(20 + 15 * np.sin(DAYS / 5))
    X, plain = (pd.DataFrame({"when": cells, **others}) for cells in (COLUMNS[kind], DAYS))
    expected = model().fit(plain[::2], y[::2]).predict(plain[1::2])
    assert model().fit(X[::2], y[::2]).predict(X[1::2]) == pytest.approx(expected, rel=1e-3)


def test_dates_in_arrays_and_lists_are_the_same_dates():
    model = sl.Kriging().fit(STAMPS.to_numpy()[:, None], np.sin(DAYS / 5))
    assert model.predict([[dt.date(2021, 3, 11)]]) == pytest.approx(np.sin(2), abs=1e-3)


@pytest.mark.parametrize("kind", ["Int64", "zoned", "duration"])
def test_another_kind_of_cell_is_refused_by_name(kind):
    model = sl.RBF().fit(pd.DataFrame({"when": STAMPS}), DAYS)
    with pytest.raises(ValueError, match="'when' of X must hold only dates, but row 0"):
        model.predict(pd.DataFrame({"when": COLUMNS[kind]}))


@pytest.mark.parametrize("kind", COLUMNS)
def test_a_missing_cell_is_refused_with_its_row(kind):
    X = pd.DataFrame({"when": COLUMNS[kind]})
    with pytest.raises(ValueError, match="row 4, column 0"):
        sl.Kriging().fit(X.mask(DAYS[:, None] == 4), DAYS)
