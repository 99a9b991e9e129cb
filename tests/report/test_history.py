import math

import pytest

import spotlite as sl
from spotlite import report


def told(values, **options):
    optimizer = sl.Optimizer([(0, 1)], **options)
    for value in values:
        optimizer.add([0.5], value)
    return optimizer


def test_the_best_line_passes_over_failures_and_outside_rows(ax):
    optimizer = told([2, math.nan, 1, 3], direction="maximize")
    with pytest.warns(sl.OutsideSpaceWarning):
        optimizer.add([7], 9)
    _, outside, best, failed = report.plot_convergence(optimizer.result(), ax).lines
    assert best.get_xydata().tolist() == [[0, 2], [2, 2], [3, 3], [4, 3]]
    assert (list(failed.get_xdata()), list(outside.get_xdata())) == ([1], [4])


def test_a_comparison_shows_the_median_of_runs_of_any_length(ax):
    runs = [told(values).result() for values in ([5, 1, 2], [4, 6, 3], [9])]
    median = report.plot_comparison({"_a": runs, "b": []}, ax).lines[0]
    assert list(median.get_ydata()) == [5, 4, 3]
    assert [text.get_text() for text in ax.get_legend().get_texts()] == ["_a", "b"]


def test_parallel_coordinates_show_units_and_levels_and_no_constant(mixed, ax):
    report.plot_parallel(mixed, ax)
    assert [tick.get_text() for tick in ax.get_xticklabels()] == ["$\\rate$", "<b>kind", "idle"]
    assert {"0.0001", "0.01", "漢", "20"} <= {text.get_text() for text in ax.texts}


def test_causes_that_differ_in_a_number_are_counted_together(ax):
    optimizer = told([])
    for cause in ("no licence", "diverged at step 3", "diverged at step 41"):
        optimizer.fail(optimizer.ask(), cause)
    assert [bar.get_width() for bar in report.plot_failures(optimizer.result(), ax).patches] == [
        2,
        1,
    ]
