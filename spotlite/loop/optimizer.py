"""The public ask-and-tell interface to an `Engine`."""

import os
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Self, overload

from spotlite._checks import whole_number
from spotlite.loop import tables
from spotlite.loop.engine import Engine
from spotlite.loop.result import Result
from spotlite.loop.study import partial
from spotlite.loop.study.claims import Owner
from spotlite.loop.study.objectives import Direction
from spotlite.loop.study.outcome import Outcome
from spotlite.loop.study.repeating import repeated
from spotlite.loop.study.step_buffer import StepBuffer
from spotlite.loop.study.steps import StepRecorder
from spotlite.loop.study.trial import Record, Trial
from spotlite.search import SearchConfig, StoppingRule


class Optimizer:
    """Suggests points, and learns from their results.

    >>> optimizer = Optimizer([(-5, 5)] * 2, seed=0)
    >>> for _ in range(10):
    ...     trial = optimizer.ask()
    ...     _ = optimizer.tell(trial, sum(trial.x**2))
    >>> optimizer.result().nfev
    10

    Parameters
    ----------
    space : dict or list
        ``{name: variable}``, or a list of ``(low, high)`` bounds, which are named x0, x1, …
    direction : "minimize", "maximize" or Match, or a list of them
        With a list, each result has a number for each entry.
    name : str or list of str, optional
        What the result is called in tables and plots. By default ``"value"``, or ``"value_0"``, …
    constraints : list of str or callable, optional
        What every proposed point must satisfy: expressions such as ``"a + b <= 0.1"``, and
        callables that take what the objective takes and give True or a number that is at most 0.
    noisy : bool
        Whether results vary by chance. If so, points may be repeated, and a model picks the best.
    seed : int, optional
        The same seed and the same results give the same suggestions, also after a restart.
        By default a stored study keeps its seed, and a new one draws one.
    storage : path or URL, optional
        An SQLite file, or ``"postgresql://host/database?study=name"`` for a study that several
        machines share. It is created or resumed. Each change is committed at once.
    initial : list of params, path or DataFrame, optional
        Points to try first, or a table of earlier results. A resumed study takes neither twice.
    n_init : int, optional
        The size of the initial design. Added results and `initial` count toward it.
    design : {"sobol", "lhs"}, optional
        Spread the initial design over the whole space, by a Sobol sequence or a Latin hypercube.
        By default it starts at the centre and keeps away from the bounds.
    surrogate : Kriging, RBF or regressor, optional
        Any model with ``fit(X, y)`` and ``predict(X, return_std=True)``. Copies of it are fitted.
    acquisition : {"ei", "pi", "lcb", "mean", "thompson"} or callable, optional
        A callable is ``score(mean, std, best)``, which gives an array in which more is better.
        Its arguments are always those of a minimisation: they are negated when maximising.
    fidelity : str, optional
        The variable, such as a mesh size, whose lower values give cheap approximations. Its highest
        value, or the last level of an `Ordinal`, is the real thing: only there can a trial be best.
    prune : bool
        Whether trials that tell their steps are stopped early. If not, the steps are only recorded.
    related : list of paths, DataFrames or results, optional
        Studies of other tasks, such as the same model on other data: study files, tables, `Result`
        objects or Optuna studies. The search learns how far to trust each. A stored study keeps
        a copy of them, and uses it until you give other ones or an empty list.
    candidates : path or DataFrame, optional
        A pool: only its rows are proposed, each at most once. It has a column for each variable,
        and its other columns are carried into the tables of trials.
    shared : list of str, optional
        Variables that have one value in all trials of an ``ask(n)``, such as the temperature of one
        oven. The value is chosen anew for each batch, for the worth of all its trials.
    """

    def __init__(
        self,
        space: Any,
        *,
        direction: Direction | Sequence[Direction] = "minimize",
        name: str | Sequence[str] | None = None,
        constraints: Any = None,
        noisy: bool = False,
        seed: int | None = None,
        storage: str | os.PathLike[str] | None = None,
        initial: Any = None,
        n_init: int | None = None,
        design: str | None = None,
        surrogate: Any = None,
        acquisition: Any = None,
        fidelity: str | None = None,
        prune: bool = True,
        related: Any = None,
        candidates: Any = None,
        shared: Sequence[str] | None = None,
        _search_config: SearchConfig | None = None,
    ) -> None:
        engine = Engine(
            space,
            direction=direction,
            name=name,
            constraints=constraints,
            noisy=noisy,
            seed=seed,
            storage=storage,
            initial=initial,
            n_init=n_init,
            design=design,
            surrogate=surrogate,
            acquisition=acquisition,
            fidelity=fidelity,
            prune=prune,
            related=related,
            candidates=candidates,
            shared=shared,
            _search_config=_search_config,
        )
        self._attach(engine)

    @classmethod
    def _of(cls, engine: Engine) -> Self:
        optimizer = cls.__new__(cls)
        optimizer._attach(engine)
        return optimizer

    def _attach(self, engine: Engine) -> None:
        self._engine, self._study, self._space = engine, engine.study, engine.study.space
        self._steps = StepBuffer(self._study, engine.claims, engine.find, engine.stopping_rule)

    @overload
    def ask(self, *, fixed: Mapping[str, Any] | None = None) -> Trial: ...
    @overload
    def ask(self, n: int, *, fixed: Mapping[str, Any] | None = None) -> list[Trial]: ...
    @repeated
    def ask(
        self, n: int | None = None, *, fixed: Mapping[str, Any] | None = None
    ) -> Trial | list[Trial]:
        """Return the next trial, or a list of `n` trials to evaluate as a batch.

        Each costs a few milliseconds. The list is shorter if a finite space runs out. With no
        point left, it raises `SpaceExhausted`.

        `fixed` gives the values of variables that cannot be chosen this time, such as today's
        humidity. The trials are the best ones given those, and learn from all other trials too.
        """
        count = 1 if n is None else whole_number("n", n, 1)
        with self._study.transaction():
            records = self._engine.ask(count, Owner.this_process(), fixed=fixed)
            self._steps.prepare(records)
            trials = [record.trial(self._space) for record in records]
        return trials[0] if n is None else trials

    @repeated
    def tell(self, trial: Trial | int, value: Any, *, params: Any = None) -> Trial:
        """Record a pending trial's result: a number, one for each objective, or an `Outcome`.

        NaN, infinity and None mark a failure. It is committed at once, and nothing is fitted.
        `params` gives the settings that were measured, where they differ from those asked for.

        A dict gives objectives by name. If it has only some, they are used at once, and the trial
        stays pending until a later `tell` gives the others.
        """
        self._steps.flush()
        with self._study.transaction():
            record = self._engine.find_pending(trial)
            record = partial.with_result(record, value, self._study.objectives).timed()
            if params is None:
                return self._engine.claims.write_result(record).trial(self._space)
            if isinstance(params, Mapping):
                params = {**self._space.params(record.point), **params}
            record = self._engine.claims.write_result(
                record._replace(point=self._space.point(params))
            )
            self._study.warn_if_outside([record], stacklevel=3)
            return record.trial(self._space)

    def tell_step(self, trial: Trial | int, value: Any) -> bool:
        """Record a step of a pending trial, such as an epoch, and return whether to go on.

        `value` has the form of a result. False means that the trial has ended and needs no `tell`:
        it is pruned, or has failed because `value` is not finite. Its earlier steps are kept.
        Each of the first 1,000 steps is committed at once, and later ones in batches.
        """
        return self._steps.tell(trial, value)

    @repeated
    def fail(self, trial: Trial | int, error: str | BaseException = "no cause was given") -> Trial:
        """Record that a pending trial failed, and why. The search avoids where trials fail."""
        self._steps.flush()
        with self._study.transaction():
            record = self._engine.find_pending(trial).with_failure(error).timed()
            return self._engine.claims.write_result(record).trial(self._space)

    def add(
        self, params: Any, value: Any, *, steps: Iterable[Any] | None = None, pruned: bool = False
    ) -> Trial:
        """Record a result from elsewhere. Nothing is fitted until the next `ask`.

        Settings may be given as measured, such as 80.3 for 80. A point that is truly outside the
        space informs the model, with a warning, but is never the best.

        `steps` are the values of the trial's steps. A trial that was `pruned` needs them, and has
        no result: give None as `value`, or an `Outcome`, of which the cost and info are kept.
        """
        if isinstance(steps, str | bytes | Mapping) or not isinstance(steps, Iterable | None):
            raise TypeError(f"steps must be a list of values, got {type(steps).__name__}")
        recorder = StepRecorder(self._study.objectives, StoppingRule())
        for step in () if steps is None else steps:
            recorder.tell(step)
        if pruned and not (recorder.count or recorder.failure):
            raise ValueError("a pruned trial needs steps, since they are all that is known of it")
        outcome, recorder.pruned = Outcome.of(value), bool(pruned)
        if outcome.cost is not None or outcome.info is not None:
            recorder.last = outcome
        record = Record(0, self._space.point(params, self._study.earlier_codes))
        record = partial.with_result(record, outcome, self._study.objectives)
        return self._add([record.with_steps(recorder)])[0]

    def add_table(
        self, table: Any, *, value: Any = None, sheet: str | int | None = None
    ) -> list[Trial]:
        """Record the rows of a table: all of them, or on an error none.

        Rows without a result are passed over, unless their ``state`` is ``failed``. A row with only
        some of the objectives is a partial result.

        Parameters
        ----------
        table : DataFrame or path
            A CSV, TSV or XLSX file, with a column for each variable.
        value : str or list of str, optional
            The column of the results. By default the study's `name`.
        sheet : str or int, optional
            A workbook's sheet, by name or counted from 0. Needed if several have the columns.
        """
        objectives = self._study.objectives.named(value, "value")
        rows = tables.read(table, self._space, objectives, sheet, self._study.earlier_codes)
        return self._add([row.record for row in rows])

    @repeated
    def enqueue(self, params: Any) -> None:
        """Have `ask` give this point next, after any that were enqueued before."""
        with self._study.transaction():
            point = self._space.point(params, self._space.default_codes)
            if self._space.outside(point):  # a trial's measured settings stand for its set point
                told = (record for record in self._study.trials if record.point == point)
                point = next(map(self._study.data.set_point, told), point)
            self._engine.queue.add_point(point)

    @repeated
    def amend(self, trial: Trial | int, value: Any) -> Trial:
        """Correct a result, or restore a discarded trial. The model forgets the old value.

        The trial keeps its steps, and its cost unless `value` has one.
        """
        with self._study.transaction():
            return self._engine.amend(trial, value).trial(self._space)

    @repeated
    def discard(self, trial: Trial | int) -> Trial:
        """Withdraw a trial. The model forgets it, and it no longer counts as an evaluation."""
        self._steps.flush()
        with self._study.transaction():
            return self._engine.discard(trial).trial(self._space)

    @repeated
    def retry(self, trial: Trial | int) -> Trial:
        """Make a trial pending again, with its id and no steps, and have `ask` give it next."""
        with self._study.transaction():
            return self._engine.retry(trial).trial(self._space)

    def history(self, trial: Trial | int) -> list[Trial]:
        """Return every state that a trial has had, oldest first, replaced values included."""
        self._steps.flush()
        with self._study.transaction(write=False):
            latest = self._engine.find(trial)
            earlier = [record for record in self._study.log if record.id == latest.id][:-1]
            return [record.trial(self._space) for record in (*earlier, latest)]

    @property
    def pending(self) -> list[Trial]:
        """The trials that wait for a result, each with its steps or partial result so far."""
        self._steps.flush()
        with self._study.transaction(write=False):
            return [record.trial(self._space) for record in self._study.data.waiting]

    def result(self) -> Result:
        """Return the study as it stands now."""
        self._steps.flush()
        return Result(self._engine.snapshot())

    @repeated
    def _add(self, records: list[Record]) -> list[Trial]:
        with self._study.transaction():
            added = tables.add_all(self._study, records)
            self._study.warn_if_outside(added, stacklevel=4)
            self._study.data.keep_up()
        return [record.trial(self._space) for record in added]
