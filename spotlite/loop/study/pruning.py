"""What pruning needs to know of a study's records, beyond the arrays that the search sees."""

from collections import Counter
from numbers import Integral
from typing import Any

from spotlite.loop.study.study import Study
from spotlite.loop.study.trial import Record


def last_steps(study: Study, record: Record) -> list[Any]:
    """The trial's values of any variable that, like `epochs`, gave the best trial's length."""
    best, space = study.data.best, study.space
    if best is None:
        return []
    length, params = len(best.curve), space.params(record.point)
    numbers = {k: v for k, v in space.params(best.point).items() if isinstance(v, Integral)}
    return [params.get(name) for name, value in numbers.items() if value == length]


def only_pruned(study: Study) -> list[Record]:
    """The pruned trials whose points have not been run again.

    Once a finite space is used up, the budget that pruning has saved goes to finishing them.
    """
    trials = [record for record in study.trials if record.state != "discarded"]
    counts = Counter(record.point for record in trials)
    pruned = (record for record in trials if record.state == "pruned")
    return [r for r in pruned if counts[r.point] == 1 and not study.space.outside(r.point)]
