"""Has scikit-learn cross-validate candidates in batches, as if they were one search."""

import re
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, TypeAlias

from sklearn.exceptions import FitFailedWarning

from spotlite._warnings import ignoring

#: The `evaluate_candidates` of `BaseSearchCV`.
Evaluate: TypeAlias = Callable[..., dict[str, Any]]


@contextmanager
def task(search: Any, parent: Any, name: str, **options: Any) -> Iterator[Any]:
    """Tell scikit-learn's callbacks of a task. Before version 1.9, the context is None."""
    if parent is None:
        yield None
        return
    context = parent.subcontext(task_name=name, **options)
    context.call_on_fit_task_begin(estimator=search)
    yield context
    context.call_on_fit_task_end(estimator=search)


class Evaluator:
    """All batches get the same splits, and the search goes on if every fit of one batch fails."""

    def __init__(self, search: Any, evaluate: Evaluate, context: Any) -> None:
        self._search, self._evaluate, self._context = search, evaluate, context
        self._folds = _SameFolds(search.cv) if hasattr(search.cv, "split") else None
        self._results: dict[str, Any] = {}
        self._refusal: ValueError | None = None
        #: Every candidate so far, failed ones included.
        self.candidates: list[dict[str, Any]] = []

    def scores(self, batch: list[dict[str, Any]]) -> list[float | str]:
        """Each candidate's mean score in the metric of `refit`, or the reason why all failed."""
        search = self._search
        self.candidates += batch
        fits = self._context and len(batch) * search.n_splits_
        task_options = {"max_subtasks": fits, "sequential_subtasks": False}
        # This warning would come again with every later batch.
        quiet = ignoring(Warning, "One or more of the .* scores are non-finite")
        with task(search, self._context, "batch", **task_options) as context, quiet:
            options = {} if context is None else {"callback_ctx": context}
            try:
                results = self._results = self._evaluate(batch, cv=self._folds, **options)
            except ValueError as error:
                if not re.match(r"\s*All the \d+ fits failed", str(error)):
                    raise
                self._refusal = error
                return [str(error).strip().splitlines()[-1]] * len(batch)
        first = next(key for key in results if key.startswith("mean_test_"))
        column = key if (key := f"mean_test_{search.refit}") in results else first
        return list(results[column][-len(batch) :])

    def finish(self) -> dict[str, Any]:
        """scikit-learn's results. Raises its error if every fit of every batch failed."""
        if self._refusal and not self._results:
            raise self._refusal
        if self._refusal:
            warnings.warn(f"Some candidates failed. The last:{self._refusal}", FitFailedWarning, 3)
        return self._results


class _SameFolds:
    """Caches the first splits, so that a shuffling splitter scores all candidates on the same."""

    def __init__(self, splitter: Any) -> None:
        self._splitter = splitter
        self._folds: list[Any] = []

    def split(self, *data: Any, **options: Any) -> list[Any]:
        self._folds = self._folds or list(self._splitter.split(*data, **options))
        return self._folds
