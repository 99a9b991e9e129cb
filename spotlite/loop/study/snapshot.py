"""A study at one moment, and which of its trials is the best.

`Result` is its public face. Reports and the command line read it directly.
"""

from __future__ import annotations

import math
from collections import Counter
from dataclasses import replace
from functools import cached_property
from typing import Protocol, runtime_checkable

import numpy as np

from spotlite._types import Array, Mask
from spotlite.loop.storage.base import Location
from spotlite.loop.study.objectives import Objectives
from spotlite.loop.study.outcome import Outcome
from spotlite.loop.study.study import Study
from spotlite.loop.study.trial import STATES, Record
from spotlite.search.data import pareto
from spotlite.search.data.pareto import Estimates
from spotlite.space import Space, measured


@runtime_checkable
class HasSnapshot(Protocol):
    """A public view of a snapshot, such as `Result`. `Snapshot.of` reads this protocol."""

    def __spotlite_snapshot__(self) -> Snapshot: ...


class Snapshot:
    """A read-only view of a study. It is cheap to take, because models are fitted on first use."""

    def __init__(self, study: Study, surrogate: object = None, reason: str | None = None) -> None:
        self.reason = reason  # why the run stopped, if it has
        self.space, self.objectives, self.surrogate = study.space, study.objectives, surrogate
        self.trial_data = study.data.build()
        self.nfev, self.noisy = len(self.trial_data), self.trial_data.noisy
        self.multi_objective = len(study.objectives.names) > 1
        #: The feasible trial with the best single result in the first objective.
        self.best_observed = study.data.best
        self.steps = study.data.steps  # of all finished trials
        self._log, self._entries = study.log, len(study.log)  # a log only grows, so needs no copy
        self._running = dict(study.running)
        self.related, self.earlier_codes = study.related, study.earlier_codes
        self.has_pool = study.candidates is not None

    @staticmethod
    def of(result: HasSnapshot) -> Snapshot:
        """The snapshot of a result that a user has passed to a public function."""
        if not isinstance(result, HasSnapshot):
            raise TypeError(
                f"result must come from minimize or Optimizer.result(), got {type(result).__name__}"
            )
        return result.__spotlite_snapshot__()

    @classmethod
    def read(cls, location: Location, space: Space, objectives: Objectives) -> Snapshot:
        """A stored study, which is not written to. A missing one gives an empty study."""
        study = Study(space, objectives, location.open() if location.exists() else None)
        with study.transaction(write=False):
            return cls(study)

    @property
    def log(self) -> list[Record]:
        """Every record, those that later ones have superseded included."""
        return self._log[: self._entries]

    def log_from(self, entry: int) -> list[Record]:
        return self._log[entry : self._entries]

    @cached_property
    def records(self) -> list[Record]:
        """The latest record of each trial. A pending one has the steps that it has told so far."""
        return list(({record.id: record for record in self.log} | self._running).values())

    def having(self, *states: str) -> list[Record]:
        return [record for record in self.records if record.state in states]

    @property
    def counts(self) -> dict[str, int]:
        """The number of trials in each state."""
        counts = Counter(record.state for record in self.records)
        return {state: counts[state] for state in STATES}

    @property
    def running_steps(self) -> int:
        """The steps that the pending trials have told so far."""
        return sum(len(record.curve) for record in self._running.values())

    @property
    def cost(self) -> float:
        """Of all finished trials."""
        return self.trial_data.spent

    @property
    def eligible(self) -> Mask:
        """The rows of `trial_data` that are complete, feasible, inside and at the top fidelity."""
        return self.trial_data.inside & self._feasible

    @cached_property
    def front(self) -> Estimates:
        """The Pareto-optimal rows, judged by their results or, under noise, by posterior means."""
        if self.noisy:
            from spotlite.search.recommendation import recommend  # the models are slow to import

            return recommend(self.space, self.trial_data, self.surrogate)
        Y, raw, eligible = self.trial_data.Y, self.trial_data.raw, self.eligible
        rows = np.flatnonzero(eligible)[pareto.undominated(Y[eligible], ties=True)]
        return Estimates(rows, raw[rows], np.zeros(Y[rows].shape), Y[rows])

    @cached_property
    def best(self) -> Record | None:
        """The recommended trial. With several objectives, it is the front's most balanced one."""
        if not (self.noisy or self.multi_objective):
            return self.best_observed
        if len(self.front.rows) == 0:
            return None
        return self.records[self.trial_data.ids[self.front.rows[self._best_index]]]

    @property
    def values(self) -> Array:
        """The best trial's result in each objective, or NaN. Under noise, the models' means."""
        if self.best is None:
            return np.full(len(self.objectives.names), np.nan)
        if self.noisy:
            return self.front.means[self._best_index] * self.objectives.signs
        return np.array(self.best.values)

    @property
    def stds(self) -> Array | None:
        """Under noise, the deviations of `values`."""
        return self.front.stds[self._best_index] if self.best and self.noisy else None

    def figures(self, digits: int = 6) -> dict[str, str]:
        """`values` as text by name, with the deviations that are known."""
        stds = np.full(len(self.values), np.nan) if self.stds is None else self.stds
        return {
            name: f"{value:.{digits}g}" + f" ± {std:.2g}" * math.isfinite(std)
            for name, value, std in zip(self.objectives.names, self.values, stds, strict=True)
        }

    @property
    def message(self) -> str:
        return ". ".join(filter(None, (self.description, self.outside_note)))

    @property
    def outside_note(self) -> str | None:
        """A sentence on a trial outside the space, if no trial inside it is at least as good."""
        Y, outside = self.trial_data.Y, ~self.trial_data.inside & self._feasible
        if not outside.any():
            return None
        front = self.front.losses
        for row in sorted(np.flatnonzero(outside), key=lambda row: Y[row, 0]):
            if not (front <= Y[row]).all(axis=1).any():
                record = self.records[self.trial_data.ids[row]]
                values = ", ".join(f"{value:.10g}" for value in record.values)
                causes = " and ".join(measured.truly_outside(self.space, record.point))
                kind = "better result" if len(front) and not self.multi_objective else "result"
                return f"Trial {record.id} has the {kind} {values}, but lies outside {causes}"
        return None

    @property
    def description(self) -> str:
        """A sentence that says how `best` was chosen, or why there is none."""
        if self.best is None:
            has_result = ~np.isnan(self.trial_data.Y).any(axis=1)
            if self.trial_data.partial.any() and not has_result.any():
                return "No trial has a result for every objective yet"
            complete = int((has_result & ~self.trial_data.cheap).sum())
            if has_result.any() and not complete:
                return "No trial at the top fidelity has a result yet"
            if complete and (self.trial_data.C.shape[1] or self.space.constraints):
                return f"No trial is feasible yet, of {complete} that have a result"
            return f"No trial {'inside the space ' * bool(complete)}has a result yet"
        whose = "The model's" if self.noisy else "The"
        if self.multi_objective:
            return f"{whose} most balanced of {len(self.front.rows)} trials on the Pareto front"
        if (target := self.objectives.targets[0]) is not None:
            return f"{whose} nearest to {target:.10g} of {self.nfev} trials"
        return f"{whose} best of {self.nfev} trials"

    def only(self, objective: int) -> Snapshot:
        """The snapshot of the same study with only one of its objectives."""
        study = Study(self.space, replace(self.objectives.only(objective), noisy=self.noisy), None)
        for record in self.records:
            outcome = record.outcome and record.outcome._only(objective)
            if record.is_partial and outcome:
                record, outcome = self._as_single(record, outcome)
            study.write(
                record._replace(
                    outcome=outcome, curve=record.curve and record.curve.only(objective)
                )
            )
        only = Snapshot(study, self.surrogate, self.reason)
        only.related = [
            (each, data._replace(Y=data.Y[:, [objective]])) for each, data in self.related
        ]
        return only

    def _as_single(self, record: Record, outcome: Outcome) -> tuple[Record, Outcome | None]:
        """A partial result is complete in an objective that it has. Untold constraints are NaN."""
        if math.isnan(outcome.value):
            return record, None
        constraints = outcome.constraints or (math.nan,) * self.trial_data.C.shape[1]
        return record._replace(state="complete"), replace(outcome, constraints=constraints)

    @property
    def _feasible(self) -> Mask:
        data = self.trial_data
        return ~np.isnan(data.Y).any(axis=1) & (data.C <= 0).all(axis=1) & ~data.cheap

    @cached_property
    def _best_index(self) -> int:
        return pareto.compromise(self.front.losses)
