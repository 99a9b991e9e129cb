"""`SpotSearchCV`: scikit-learn evaluates and reports, and spotlite chooses the candidates."""

import math
from typing import Any

import numpy as np
from sklearn.model_selection._search import BaseSearchCV
from sklearn.utils import check_random_state

from spotlite._checks import whole_number
from spotlite.errors import SpaceExhausted
from spotlite.integrations.sklearn.evaluation import Evaluate, Evaluator, task
from spotlite.integrations.sklearn.spaces import Translation
from spotlite.loop import Optimizer, Trial


class SpotSearchCV(BaseSearchCV):  # type: ignore[misc]
    """Stands in for `RandomizedSearchCV` and `BayesSearchCV`, with the former's attributes.

    Parameters
    ----------
    estimator : estimator
    space : dict or list of dicts
        For each parameter a spotlite variable, a list of values, a SciPy distribution, a
        scikit-optimize dimension, or a tuple ``(low, high)`` or ``(low, high, "log-uniform")``.
        The dicts of a list share `n_iter`. If any is a pair ``(dict, n_iter)``, each is searched
        in turn with a budget of its own, as in `BayesSearchCV`.
    n_iter : int
        The number of candidates. A smaller grid ends the search when it runs out.
    n_points : int
        How many candidates are evaluated together. Raise it if `n_jobs` exceeds the folds.
    scoring, refit, cv, n_jobs, verbose, pre_dispatch, error_score, return_train_score
        As in scikit-learn. Of several metrics, the search follows `refit`, or else the first.
        All candidates get the same splits.
    random_state : int or RandomState, optional
    search_spaces, param_distributions : dict or list of dicts, optional
        Other names for `space`. Under the second, a tuple lists values, as in scikit-learn.

    Attributes
    ----------
    result_ : Result
        For spotlite's plots and reports.
    """

    def __init__(
        self,
        estimator: Any,
        space: Any = None,
        *,
        n_iter: int = 50,
        n_points: int = 1,
        scoring: Any = None,
        n_jobs: int | None = None,
        refit: Any = True,
        cv: Any = None,
        verbose: int = 0,
        pre_dispatch: int | str = "2*n_jobs",
        random_state: Any = None,
        error_score: Any = np.nan,
        return_train_score: bool = False,
        search_spaces: Any = None,
        param_distributions: Any = None,
    ) -> None:
        super().__init__(
            estimator,
            scoring=scoring,
            n_jobs=n_jobs,
            refit=refit,
            cv=cv,
            verbose=verbose,
            pre_dispatch=pre_dispatch,
            error_score=error_score,
            return_train_score=return_train_score,
        )
        self.space = space
        self.n_iter = n_iter
        self.n_points = n_points
        self.random_state = random_state
        self.search_spaces = search_spaces
        self.param_distributions = param_distributions

    def _run_search(self, evaluate_candidates: Evaluate, *, callback_ctx: Any = None) -> None:
        budget = whole_number("n_iter", self.n_iter, 1)
        batch, whole = whole_number("n_points", self.n_points, 1), self._translation()
        random_state = check_random_state(self.random_state)
        separate = any(each is not None for each in whole.budgets)
        budgets = [budget if n is None else n for n in whole.budgets] if separate else [budget]
        if not any(budgets):
            raise ValueError("the n_iter of every space is 0, so there is nothing to try")

        def optimizer_for(translation: Translation) -> Optimizer:
            seed = int(random_state.randint(2**31 - 1))
            return Optimizer(translation.variables, direction="maximize", name="score", seed=seed)

        overall = optimizer_for(whole)
        batches = sum(math.ceil(each / batch) for each in budgets)
        with task(self, callback_ctx, "search", max_subtasks=batches) as context:
            evaluator = Evaluator(self, evaluate_candidates, context)
            for k, left in enumerate(budgets):
                translation = whole.branch(k) if separate else whole
                optimizer = optimizer_for(translation) if separate else overall
                while left and (trials := _ask(optimizer, min(batch, left))):
                    left -= len(trials)
                    scores = evaluator.scores([translation.settings(t.params) for t in trials])
                    for trial, score in zip(trials, scores, strict=True):
                        _record(optimizer, trial, score)
                        if separate:
                            overall.enqueue(whole.embed(k, trial.params))
                            _record(overall, overall.ask(), score)
        results = evaluator.finish()
        results.update(self._with_failures(evaluator.candidates, results["params"]))
        self.result_ = overall.result()

    def _translation(self) -> Translation:
        specs = (self.space, self.search_spaces, self.param_distributions)
        if len(given := [spec for spec in specs if spec is not None]) != 1:
            raise ValueError("give one of space, search_spaces and param_distributions")
        return Translation(given[0], pairs_are_bounds=self.param_distributions is None)

    def _format_results(self, candidates: Any, n_splits: int, fits: Any, *more: Any) -> Any:
        self._fits = fits
        return super()._format_results(candidates, n_splits, fits, *more)

    def _with_failures(self, candidates: list[Any], reported: list[Any]) -> dict[str, Any]:
        """The results of all candidates. scikit-learn drops a batch in which every fit fails."""
        known, self._fits = self._fits, []
        folds, scores = len(known) // len(reported), known[0]["test_scores"]
        lost = self.error_score
        lost = dict.fromkeys(scores, lost) if isinstance(scores, dict) else lost
        failed = {"fit_time": 0.0, "score_time": 0.0, "test_scores": lost, "train_scores": lost}
        blank = [{key: failed.get(key, value) for key, value in known[0].items()}] * folds
        by_candidate = {id(each): known[k * folds :][:folds] for k, each in enumerate(reported)}
        fits = [fit for each in candidates for fit in by_candidate.get(id(each), blank)]
        return super()._format_results(candidates, folds, fits)


def _ask(optimizer: Optimizer, count: int) -> list[Trial]:
    try:
        return optimizer.ask(count)
    except SpaceExhausted:
        return []


def _record(optimizer: Optimizer, trial: Trial, score: float | str) -> None:
    if isinstance(score, str):
        optimizer.fail(trial, score)
    else:
        optimizer.tell(trial, score)
