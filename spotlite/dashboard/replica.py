"""A copy of a study in memory, with a feed of the trials that have changed."""

import secrets
from collections import Counter
from collections.abc import Callable

from spotlite.dashboard.prefetch import Prefetched
from spotlite.dashboard.source import Source, stamp
from spotlite.loop import Record, Snapshot
from spotlite.loop.study.study import Study

#: The notes that say what the trials mean.
PROBLEM_NOTES = ("problem", "units", "descriptors")


class Replica:
    """It holds for one problem and one log. A cursor names a place in its feed of changes."""

    def __init__(self, earlier: Source, reopen: Callable[[], Source]) -> None:
        self._rows = Prefetched(earlier.location)
        self._rows.fetch_notes()
        # Taken before the problem is read, so that a change in between is noticed.
        self._fingerprint = self._fingerprint_of(earlier)
        self.source = reopen()
        self.study = Study(self.source.space, self.source.objectives, self._rows)
        #: The number of entries that each trial has in the log.
        self.versions: Counter[int] = Counter()
        self._name, self._changes = secrets.token_hex(4), list[int]()
        self._snapshot: tuple[int, Snapshot] | None = None

    def catch_up(self) -> bool:
        """Read what is new. False means that the problem or the log has been replaced."""
        if not self._rows.fetch() or self._fingerprint != self._fingerprint_of(self.source):
            return False
        study = self.study
        known, running = len(study.log), dict(study.running)
        with study.transaction(write=False):
            logged = [record.id for record in study.log[known:]]
        self.versions.update(logged)
        self._changes += logged
        self._changes += (k for k, record in study.running.items() if running.get(k) is not record)
        return True

    @property
    def cursor(self) -> str:
        return f"{self._name}-{len(self._changes)}"

    def changed_since(self, cursor: str) -> list[Record] | None:
        """The trials that have changed, or None if the cursor is not one of this replica's."""
        name, _, place = cursor.partition("-")
        if name != self._name or not place.isdecimal() or int(place) > len(self._changes):
            return None
        return [self.study.trials[k] for k in sorted(set(self._changes[int(place) :]))]

    def snapshot(self) -> Snapshot:
        """The same object until a result changes, so that the models fitted to it are kept."""
        version = self.study.data.version
        if self._snapshot is None or self._snapshot[0] != version:
            self._snapshot = version, Snapshot(self.study)
        return self._snapshot[1]

    def _fingerprint_of(self, source: Source) -> list[object]:
        """Changes when the problem may have."""
        notes = map(self._rows.notes().get, PROBLEM_NOTES)
        return [str(source.location), *map(stamp, source.inputs), *notes]
