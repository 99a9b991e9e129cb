"""An open study with its search. `Optimizer`, `minimize` and the command line all work on it."""

import os
import secrets
import warnings
from collections.abc import Sequence
from dataclasses import replace
from numbers import Integral
from typing import Any

import numpy as np

from spotlite._checks import whole_number
from spotlite.errors import IncompleteProblem, NoFeasiblePoint, SpaceExhausted
from spotlite.loop import tables
from spotlite.loop.related import read_related
from spotlite.loop.storage.base import Location
from spotlite.loop.storage.locations import locate
from spotlite.loop.study import partial, problem, pruning
from spotlite.loop.study.claims import Claims, Owner
from spotlite.loop.study.objectives import Direction, Objectives
from spotlite.loop.study.outcome import Outcome
from spotlite.loop.study.queue import Queue, check_initial
from spotlite.loop.study.repeating import repeated
from spotlite.loop.study.snapshot import Snapshot
from spotlite.loop.study.steps import Curve
from spotlite.loop.study.stored import stored_earlier_codes
from spotlite.loop.study.study import Study
from spotlite.loop.study.trial import Record, Trial
from spotlite.models import LaplaceKriging
from spotlite.search import (
    UNLIMITED,
    Budget,
    FidelitySearch,
    Options,
    Request,
    Search,
    SearchConfig,
    SearchState,
    StoppingRule,
)
from spotlite.space import Point, Space
from spotlite.space.held import agrees, check_fixed
from spotlite.space.population import GIVE_A_POINT
from spotlite.space.roles import check_shared


class Engine:
    """Creates or resumes a study. The arguments are those of `Optimizer`.

    Call its methods inside `study.transaction()`, so that the caller decides which changes are
    committed together. Only `snapshot` opens a transaction itself.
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
        storage: str | os.PathLike[str] | Location | None = None,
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
        space, objectives = Space(space, constraints), Objectives.of(direction, name, noisy)
        if not isinstance(prune, bool | np.bool_):
            raise TypeError(f"prune must be True or False, got {prune!r}")
        options = Options.check(space, n_init, design, surrogate, acquisition, fidelity)
        options = replace(options, shared=check_shared(space, shared, fidelity))
        self._shared = options.shared
        if isinstance(surrogate, LaplaceKriging) and set(objectives.targets) != {None}:
            raise ValueError("Match cannot be combined with LaplaceKriging as the surrogate")
        if candidates is not None and fidelity is not None:
            raise ValueError("candidates cannot be combined with fidelity: leave one of them out")
        pool = problem.describe_pool(candidates)
        if candidates is not None:
            candidates = tables.read_candidates(candidates, space, objectives)
            options = replace(options, pool=candidates.pool)
        kind = Search if fidelity is None else FidelitySearch
        self._search, self._prune = kind(space, options, _search_config or SearchConfig()), prune
        objectives = replace(objectives, fidelity=fidelity)
        if acquisition is not None and len(objectives.names) > 1:
            raise ValueError("acquisition scores one objective, so leave it out with several")
        seed = None if seed is None else whole_number("seed", seed, 0)
        first, earlier = _read_initial(initial, space, objectives, storage)
        if related is not None:
            related = [each._asdict() for each in read_related(related, space, objectives, storage)]
        if related and options.plain:
            other = "acquisition" if surrogate is None else "surrogate"
            raise ValueError(f"related needs the default search, so leave {other} out")

        file = None if storage is None else locate(storage).open()
        study = self.study = Study(space, objectives, file, candidates)
        self.queue, self.claims, self._surrogate = Queue(study), Claims(study), surrogate
        whole = problem.describe_whole(space, objectives, options, prune, pool)
        declared = {"problem": whole, "seed": seed, "related": related}
        declared["descriptors"] = problem.describe_descriptors(space) or None
        study.declare({key: note for key, note in declared.items() if note is not None})
        with study.transaction(write=False):
            stored, stored_seed = study.note("problem"), study.note("seed")
        self._has_lost_pool = candidates is None and bool((stored or {}).get("pool"))
        #: Why no point can be suggested, in a study that was opened without all of its problem.
        self.obstacle: str | None = None
        self._uses_related = not options.plain
        if fidelity is None and (earlier_fidelity := (stored or {}).get("fidelity")):
            warnings.warn(
                f"the study was run with fidelity={earlier_fidelity!r}; "
                "without that option, its cheap trials count as real ones and can be the best",
                stacklevel=3,
            )

        @repeated
        def begin() -> None:
            with study.transaction(write=bool(first or earlier) or None in (stored, stored_seed)):
                self._seed = study.note("seed", secrets.randbits(32)) if seed is None else seed
                if stored_seed is None:
                    study.write_note("seed", self._seed)
                if not problem.same_coordinates(stored, whole):
                    study.warn_if_outside(study.data.finished.values(), stacklevel=5)
                study.warn_if_outside(tables.add_once(study, earlier), stacklevel=5)
                self.queue.add_initial(first)

        begin()

    def ask(
        self, count: int, owner: Owner | None, budget: Budget = UNLIMITED, fixed: Any = None
    ) -> list[Record]:
        """Up to `count` pending trials, first from the queue and then from the search.

        They are claimed for `owner`. Without one they are for people to run: their settings are
        rounded, and no run takes them over. Raises `SpaceExhausted` if there is no trial left.

        All have the `fixed` values. The first trial that has a shared variable settles its value.
        """
        space, records = self.study.space, list[Record]()
        request = Request(owner is None, check_fixed(space, fixed))
        if (fidelity := self.study.objectives.fidelity) in request.fixed:
            raise ValueError(f"fixed cannot name the fidelity {fidelity!r}: the search chooses it")
        try:
            while len(records) < count:
                settles = set(self._shared) - {*request.fixed, *request.shared}
                request = request._replace(batch=count - len(records) if settles else 1)
                records.append(record := self._next(request, budget))
                if owner:
                    self.claims.claim(record.id, owner)
                settled = {n: code for n, _, code in space.parts(record.point) if n in settles}
                request = request._replace(shared={**request.shared, **settled})
        except SpaceExhausted:
            if not records:
                raise
        except NoFeasiblePoint as error:
            if not records:
                cause = f"with fixed={fixed}, {str(error).removesuffix(GIVE_A_POINT)}"
                raise NoFeasiblePoint(cause if fixed else error) from None
        return records

    def stopping_rule(self, record: Record) -> StoppingRule:
        """The rule for a pending trial, from the trials that have finished so far."""
        if not (self._prune and self.study.data.steps) or self.study.data.is_cheap(record.point):
            return StoppingRule()
        finite = self.study.space.size is not None and not self.study.objectives.noisy
        reruns = finite or self.study.candidates
        if reruns and record.point in self.study.data.pruned_points:
            return StoppingRule()  # a pruned point is run again only to see how it ends
        rule = self._search.stopping_rule(self.study.data.build(), self._seed, record.id)
        return rule.sparing(pruning.last_steps(self.study, record))

    def record_steps(self, record: Record, curve: Curve) -> None:
        """Store a running trial's steps so far, unless it has ended or started again meanwhile."""
        present = self.study.trials[record.id]
        if present.is_open and present.started == record.started:
            self.study.write_steps(record.id, curve)

    def amend(self, trial: Trial | int, value: Any) -> Record:
        """Replace a result. The steps are kept, and so is the cost unless `value` has one."""
        record, outcome = self.find(trial), Outcome.of(value)
        if record.is_open:
            raise ValueError(f"trial {record.id} has no result to amend yet: use tell")
        if outcome.cost is None and record.outcome:
            outcome = replace(outcome, cost=record.outcome.cost)
        return self.study.write(partial.amended(record, outcome, self.study.objectives))

    def discard(self, trial: Trial | int) -> Record:
        return self.study.write(self.find(trial)._replace(state="discarded"))

    def retry(self, trial: Trial | int) -> Record:
        record = self.find(trial)
        if record.state == "complete" or record.is_partial:
            state = "has a partial result" if record.is_partial else "is complete"
            raise ValueError(
                f"trial {record.id} {state}: use amend to correct it, "
                "or enqueue its params to repeat it"
            )
        again = Record(record.id, self.study.data.set_point(record))
        self.queue.add_trial(again)
        self.claims.drop(record.id)
        return self.study.write(again)

    def snapshot(self, reason: str | None = None) -> Snapshot:
        with self.study.transaction(write=False):
            return Snapshot(self.study, self._surrogate, reason)

    def find(self, trial: Trial | int) -> Record:
        """The latest record of a trial that a user has named. Call it in a transaction."""
        number = trial.id if isinstance(trial, Trial) else trial
        if isinstance(number, bool) or not isinstance(number, Integral):
            raise TypeError(
                f"trial must be a Trial or its id, got {trial!r}; for params of your own, use add"
            )
        if not 0 <= number < len(self.study.trials):
            raise ValueError(f"there is no trial {number}: the study has {len(self.study.trials)}")
        record = self.study.trials[number]
        if isinstance(trial, Trial) and trial._point not in (None, record.point):
            earlier = (each.point for each in self.study.log if each.id == number)
            if trial._point not in earlier:
                raise ValueError(
                    f"trial {number} has other params here: it is from another optimizer; use add"
                )
        return record

    def find_pending(self, trial: Trial | int) -> Record:
        record = self.find(trial)
        if lost := self.claims.lost_attempt(record):
            return lost
        if record.state == "pruned":
            raise ValueError(
                f"trial {record.id} is already pruned: once tell_step returns False, a trial needs "
                "no result. If it ran to its end all the same, use amend"
            )
        if record.state != "pending":
            raise ValueError(
                f"trial {record.id} is already {record.state}: use amend to change its result"
            )
        return record

    def _next(self, request: Request, budget: Budget) -> Record:
        space, held = self.study.space, (request.fixed, request.shared)
        queued = self.queue.pop(lambda point: agrees(space, point, *held))
        return queued or self._suggest(request, budget)

    def _suggest(self, request: Request, budget: Budget) -> Record:
        if self.obstacle:
            raise IncompleteProblem(self.obstacle)
        study, number = self.study, len(self.study.trials)
        state, trial_data = SearchState.load(study.note("search", {})), study.data.build()
        if self._has_lost_pool:
            self._has_lost_pool = False
            warnings.warn(
                "the study was run with candidates; without them, any point can be proposed",
                stacklevel=4,
            )
        if study.related and self._uses_related:
            trial_data = replace(trial_data, related=tuple(data for _, data in study.related))
        if budget != UNLIMITED:
            trial_data = replace(trial_data, budget=budget._replace(spent=trial_data.spent))
        try:
            point = self._search.suggest(trial_data, state, self._seed, number, request)
        except SpaceExhausted:
            has_effort_left = budget.max_cost or budget.effort_used is not None
            if not (has_effort_left and (unfinished := pruning.only_pruned(study))):
                raise
            point = max(unfinished, key=lambda record: len(record.curve)).point
        study.write_note("search", state.dump())
        return study.write(Record(number, point))


def _read_initial(
    initial: Any, space: Space, objectives: Objectives, storage: Any
) -> tuple[list[Point], list[tables.Entry]]:
    """The points to try first, or else the earlier results."""
    if initial is None:
        return [], []
    fallback = space.default_codes | stored_earlier_codes(storage, space)
    if tables.is_table(initial):
        return [], tables.read(initial, space, objectives, fallback=fallback)
    return check_initial(initial, space, fallback), []
