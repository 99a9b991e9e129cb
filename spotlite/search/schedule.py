"""Decides the kind of each step, from where the gains have come from.

The schedule is all that the default search carries from one suggestion to the next. It is JSON
data between them, so that a study can store it.
"""

from __future__ import annotations

from dataclasses import dataclass, field, fields
from typing import Any, NamedTuple

import numpy as np

from spotlite.search.belief import Belief
from spotlite.search.evidence import Evidence
from spotlite.search.local import Basin, Lens
from spotlite.search.wide import Survey

#: The share of local steps stays within these limits, so that neither model falls behind.
LOCAL_SHARE = (0.5, 0.85)
#: The weight of the latest step in a running rate of success.
LEARNING_RATE = 0.15
#: A gain below this fraction of the first trials' spread is none.
NEGLIGIBLE = 1e-13
#: A local step that hopes for less than this fraction is polishing.
SLIGHT = 1e-3
#: A basin is finished after so many hopeless local steps in a row.
PATIENCE = 4


class Step(NamedTuple):
    """A suggestion that waits for its result."""

    local: bool
    hope: float = 0.0  # a local step's expected improvement, in the units of y


@dataclass
class Schedule:
    early: int  # how many rows had been modelled at the start
    seen: int  # the rows of the evidence that have been reviewed
    basin: Basin
    surveys: dict[str, Survey] = field(default_factory=dict)  # by output
    steps: dict[str, Step] = field(default_factory=dict)  # by the trial's number
    spares: list[tuple[list[float], Step]] = field(default_factory=list)  # the next suggestions
    local_success: float = 0.5
    global_success: float = 0.5
    hopeless: int = 0  # local steps in a row that neither promised nor brought a gain
    polishing: bool = False  # whether the latest local step was after mere digits

    @classmethod
    def restore(cls, state: dict[str, Any], evidence: Evidence) -> Schedule:
        """The schedule that `dump` gave, or a new one. Other entries of `state` are ignored."""
        if "basin" not in state:
            return cls(int(evidence.modelled.sum()), len(evidence), Basin(evidence.best))
        lenses = [Lens(**_with_belief(lens)) for lens in state["basin"]["lenses"]]
        parts = {
            "basin": Basin(**{**state["basin"], "lenses": lenses}),
            "surveys": {key: Survey(**_with_belief(s)) for key, s in state["surveys"].items()},
            "steps": {number: Step(*step) for number, step in state["steps"].items()},
        }
        own = {each.name: state[each.name] for each in fields(cls) if each.name in state}
        return cls(**{**own, **parts})

    def dump(self) -> dict[str, Any]:
        """The schedule as JSON data."""
        basin = {**vars(self.basin), "lenses": list(map(_as_data, self.basin.lenses))}
        surveys = {key: _as_data(survey) for key, survey in self.surveys.items()}
        return {**vars(self), "basin": basin, "surveys": surveys}

    @property
    def finished(self) -> bool:
        """Whether the basin has nothing more to give. A gain from a global step opens another."""
        return self.hopeless >= PATIENCE

    def spread(self, evidence: Evidence) -> float:
        """How far the first trials typically lie above their best: the scale of the objective."""
        y = evidence.outputs[0].y
        y = y[: self.early] if np.ptp(y[: self.early]) else y
        return float(np.median(y[y > y.min()]) - y.min()) if np.ptp(y) else 1.0

    def draws_local(self, rng: np.random.Generator) -> bool:
        """Draw the kind of the next step, in proportion to the recent successes of each."""
        share = self.local_success / (self.local_success + self.global_success)
        return not self.finished and rng.random() < min(max(share, LOCAL_SHARE[0]), LOCAL_SHARE[1])

    def review(self, evidence: Evidence, rng: np.random.Generator) -> None:
        """Learn from the results that have arrived since the last suggestion."""
        if len(evidence) != self.seen:
            self.spares = []  # they were ranked by a model that lacks these results
        if evidence.objectives > 1 and evidence.contenders.any():
            # A front is never finished. Each step begins at another of its points.
            self.basin.centre, self.basin.radius = int(rng.choice(evidence.front)), 1.0
            self.steps, self.seen, self.hopeless, self.polishing = {}, len(evidence), 0, False
            return
        losses, spread = evidence.losses, self.spread(evidence)
        negligible = NEGLIGIBLE * spread
        if losses[self.basin.centre] == np.inf:  # a penalty, infeasible, or from outside
            self.basin, self.hopeless = Basin(evidence.best), 0
        for row in range(self.seen, len(losses)):
            gain = max(losses[self.basin.centre] - losses[row], 0.0)
            step = self.steps.pop(str(evidence.ids[row]), None)
            if gain > negligible and self.finished:
                self.basin, self.local_success = Basin(row), 0.5
            elif gain:
                self.basin.centre = row
            reward = 1.02 if gain else 0.02  # never zero, so that the rates stay comparable
            if step and step.local:
                self.local_success += LEARNING_RATE * (reward - self.local_success)
                self.basin.resize(succeeded=gain > 0)
                self.hopeless = self.hopeless + 1 if step.hope < negligible else 0
                self.polishing = step.hope < SLIGHT * spread
            elif step:
                self.global_success += LEARNING_RATE * (reward - self.global_success)
            if gain > negligible:
                self.hopeless = 0
        self.seen = len(losses)


def _as_data(part: Lens | Survey) -> dict[str, Any]:
    return {**vars(part), "belief": part.belief and vars(part.belief)}


def _with_belief(data: dict[str, Any]) -> dict[str, Any]:
    return {**data, "belief": data["belief"] and Belief(**data["belief"])}
