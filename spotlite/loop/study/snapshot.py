"""A study at one moment, and which of its trials is the best.

`Result` is its public face. Reports and the command line read it directly.
"""

from __future__ import annotations

import math
from collections import Counter
from functools import cached_property

import numpy as np

from spotlite._types import Array, Mask
from spotlite.loop.study.goal import Goal
from spotlite.loop.study.study import Study
from spotlite.loop.study.trial import STATES, Record
from spotlite.search.data import pareto
from spotlite.search.recommendation import Estimates, recommend
from spotlite.space import measured


class Snapshot:
    """It costs next to nothing to take. All that needs time is worked out on first use."""

    def __init__(self, study: Study, surrogate: object = None) -> None:
        self.space, self.goal, self.surrogate = study.space, study.goal, surrogate
        self.evidence = study.observations.evidence()
        self.nfev, self.noisy = len(self.evidence), self.evidence.noisy
        self.several = len(study.goal.names) > 1
        #: The feasible trial with the best single result in the first objective.
        self.observed = study.observations.best
        self._log, self._entries = study.log, len(study.log)  # a log only grows, so none is copied

    @property
    def log(self) -> list[Record]:
        """Every record, those that later ones have superseded included."""
        return self._log[: self._entries]

    @cached_property
    def records(self) -> list[Record]:
        """The latest record of each trial."""
        return list({record.id: record for record in self.log}.values())

    def having(self, *states: str) -> list[Record]:
        """The records in those states."""
        return [record for record in self.records if record.state in states]

    @property
    def counts(self) -> dict[str, int]:
        """The number of trials in each state."""
        counts = Counter(record.state for record in self.records)
        return {state: counts[state] for state in STATES}

    @property
    def eligible(self) -> Mask:
        """The rows of the evidence that are complete, feasible and inside the space."""
        evidence = self.evidence
        return evidence.inside & ~np.isnan(evidence.Y[:, 0]) & (evidence.C <= 0).all(axis=1)

    @cached_property
    def front(self) -> Estimates:
        """The rows that no other beats: by their results, or under noise by the models."""
        if self.noisy:
            return recommend(self.space, self.evidence, self.surrogate)
        Y, eligible = self.evidence.Y, self.eligible
        rows = np.flatnonzero(eligible)[pareto.undominated(Y[eligible], ties=True)]
        return Estimates(rows, Y[rows], np.zeros(Y[rows].shape))

    @cached_property
    def best(self) -> Record | None:
        """With several objectives, it is the most balanced trial of the front."""
        if not (self.noisy or self.several):
            return self.observed
        if len(self.front.rows) == 0:
            return None
        return self.records[self.evidence.ids[self.front.rows[self._place]]]

    @property
    def values(self) -> Array:
        """The best trial's result in each objective, or NaN. Under noise, the models' means."""
        if self.best is None:
            return np.full(len(self.goal.names), np.nan)
        if self.noisy:
            return self.front.means[self._place] * self.goal.signs
        return np.array(self.best.values)

    @property
    def stds(self) -> Array | None:
        """Under noise, the deviations of `values`."""
        return self.front.stds[self._place] if self.best and self.noisy else None

    def figures(self, digits: int = 6) -> dict[str, str]:
        """`values` as text by name, with the deviations that are known."""
        stds = np.full(len(self.values), np.nan) if self.stds is None else self.stds
        return {
            name: f"{value:.{digits}g}" + f" ± {std:.2g}" * math.isfinite(std)
            for name, value, std in zip(self.goal.names, self.values, stds, strict=True)
        }

    @property
    def message(self) -> str:
        """The `verdict`, and the `caveat` if there is one."""
        return ". ".join(filter(None, (self.verdict, self.caveat)))

    @property
    def caveat(self) -> str | None:
        """Names a trial outside the space that no trial inside it matches."""
        Y = self.evidence.Y
        strays = ~self.evidence.inside & ~np.isnan(Y[:, 0]) & (self.evidence.C <= 0).all(axis=1)
        if not strays.any():
            return None
        rivals = self.front.means
        for row in sorted(np.flatnonzero(strays), key=lambda row: Y[row, 0]):
            if not (rivals <= Y[row]).all(axis=1).any():
                record = self.records[self.evidence.ids[row]]
                values = ", ".join(f"{value:.10g}" for value in record.values)
                causes = " and ".join(measured.truly_outside(self.space, record.point))
                kind = "better result" if len(rivals) and not self.several else "result"
                return f"Trial {record.id} has the {kind} {values}, but lies outside {causes}"
        return None

    @property
    def verdict(self) -> str:
        """What `best` is, or why there is none."""
        if self.best is None:
            complete = int((~np.isnan(self.evidence.Y[:, 0])).sum())
            if complete and (self.evidence.C.shape[1] or self.space.constraints):
                return f"No trial is feasible yet, of {complete} that have a result"
            return f"No trial {'inside the space ' * bool(complete)}has a result yet"
        judge = "The model's" if self.noisy else "The"
        if self.several:
            return f"{judge} most balanced of {len(self.front.rows)} trials on the Pareto front"
        return f"{judge} best of {self.nfev} trials"

    def only(self, objective: int) -> Snapshot:
        """As if the study had no other objective."""
        goal = Goal((self.goal.directions[objective],), (self.goal.names[objective],), self.noisy)
        study = Study(self.space, goal, None)
        for record in self.records:
            study.write(record._replace(outcome=record.outcome and record.outcome._only(objective)))
        return Snapshot(study, self.surrogate)

    @cached_property
    def _place(self) -> int:
        """Of the best trial in `front`."""
        return pareto.compromise(self.front.means)
