import math

import pytest
from matplotlib.figure import Figure

import spotlite as sl
from spotlite.report import plot_convergence


def test_the_best_line_passes_over_failures_and_outside_rows():
    optimizer = sl.Optimizer([(0, 1)], direction="maximize")
    for x, value in [(0.1, 2), (0.2, math.nan), (0.3, 1), (0.4, 3)]:
        optimizer.add([x], value)
    with pytest.warns(sl.OutsideSpaceWarning):
        optimizer.add([7], 9)
    _, best, failed = plot_convergence(optimizer.result(), Figure().subplots()).lines
    assert best.get_xydata().tolist() == [[0, 2], [2, 2], [3, 3], [4, 3]]
    assert list(failed.get_xdata()) == [1]
