"""Says in plain words how far a model can be trusted, from its leave-one-out predictions."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np
import scipy.linalg

from spotlite._types import Array
from spotlite.report.axes import spans_decades
from spotlite.report.plot_model import PlotModel

#: A model is good, or rough, if its error is at most this share of that of guessing the mean.
GOOD, ROUGH = 0.5, 0.85
#: The intervals of a good model cover at least this share of the results.
LEAST_COVERED = 0.8
#: There is no verdict on fewer results than `FEWEST`, and a caution with fewer than `FEW`.
FEWEST, FEW = 8, 20


@dataclass(frozen=True)
class Trust:
    """Errors are root mean squares. Each pair has the model's, then that of guessing the mean."""

    results: int
    covered: int  # by their 95% intervals
    errors: tuple[float, float]
    log_errors: tuple[float, float] | None = None  # if the results span decades

    @classmethod
    def of(cls, observed: Array, intervals: Array, decades: bool = False) -> Self:
        """From the results, (n,), and their leave-one-out intervals, (3, n)."""
        low, predicted, high = intervals
        covered = int(((low <= observed) & (observed <= high)).sum())
        # Otherwise the few largest results would decide the verdict alone.
        in_logs = decades and spans_decades(np.abs(observed)) and predicted.all()
        logs = _errors(*np.log(np.abs([observed, predicted]))) if in_logs else None
        return cls(len(observed), covered, _errors(observed, predicted), logs)

    @classmethod
    def of_model(cls, model: PlotModel) -> Self:
        return cls.of(model.observed, model.leave_one_out(), model.decades)

    @property
    def verdict(self) -> str:
        if self.results < FEWEST:
            return "too new to judge"
        error, guessing = self.log_errors or self.errors
        if error <= GOOD * guessing and self.covered >= LEAST_COVERED * self.results:
            return "good"
        if error <= ROUGH * guessing:
            return "rough"
        return "hardly better than guessing" if error < guessing else "no better than guessing"

    def sentence(self, name: str, unit: str = "") -> str:
        """The verdict on the model of the result `name`, with the figures behind it."""
        error, guessing = (f"{_figure(each)} {unit}".rstrip() for each in self.errors)
        if self.log_errors:
            ours, theirs = (_figure(math.exp(min(each, 700))) for each in self.log_errors)
            error += f" (a factor of {ours})"
            guessing += f" (a factor of {theirs})"
        text = (
            f"The model of {name} is {self.verdict}: it predicts a result that it has not seen "
            f"with a typical error of {error}, against {guessing} for guessing the mean, and its "
            f"95% intervals covered {self.covered} of {self.results} results."
        )
        caution = " With so few results, these figures are themselves uncertain."
        return text + caution * (self.results < FEW)


def _errors(observed: Array, predicted: Array) -> tuple[float, float]:
    """The guess is the mean of the other results, so that it has not seen the result either."""
    n = len(observed)
    misses = observed - predicted, (observed - observed.mean()) * (n / (n - 1))
    model, guess = (float(scipy.linalg.norm(each)) / math.sqrt(n) for each in misses)
    return model, guess


def _figure(number: float) -> str:
    """Three significant digits, with an exponent only for very large or small numbers."""
    return f"{float(f'{number:.3g}'):g}"
