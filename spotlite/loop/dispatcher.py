"""Hands out a study's trials: first those that wait in its queue, and then the search's.

`Optimizer` is its public face. The loop of `minimize` and the command line use it directly.
"""

from __future__ import annotations

from spotlite.errors import SpaceExhausted
from spotlite.loop.study.claims import Claims, Owner
from spotlite.loop.study.queue import Queue
from spotlite.loop.study.snapshot import Snapshot
from spotlite.loop.study.study import Study
from spotlite.loop.study.trial import Record
from spotlite.search import Search, SearchState


class Dispatcher:
    def __init__(self, study: Study, search: Search, seed: int, surrogate: object) -> None:
        self.study, self.queue, self.claims = study, Queue(study), Claims(study)
        self._search, self._seed, self._surrogate = search, seed, surrogate

    def next_for(self, owner: Owner) -> Record:
        """A trial, claimed for `owner`. Use it in a transaction. Raises `SpaceExhausted`."""
        record = self.queue.pop() or self._suggest()
        self.claims.claim(record.id, owner)
        return record

    def plan(self, count: int) -> list[Record]:
        """Up to `count` trials for people to run, with rounded settings.

        They have no claim, so no run takes them over. Use it in a transaction. Raises
        `SpaceExhausted` if there is none.
        """
        records: list[Record] = []
        try:
            while len(records) < count:
                records.append(self.queue.pop() or self._suggest(rounded=True))
        except SpaceExhausted:
            if not records:
                raise
        return records

    def snapshot(self) -> Snapshot:
        """The study as it stands now."""
        with self.study.transaction(write=False):
            return Snapshot(self.study, self._surrogate)

    def _suggest(self, rounded: bool = False) -> Record:
        study, number = self.study, len(self.study.trials)
        state, evidence = SearchState.load(study.note("search", {})), study.observations.evidence()
        point = self._search.suggest(evidence, state, self._seed, number, rounded)
        study.write_note("search", state.dump())
        return study.write(Record(number, point))
