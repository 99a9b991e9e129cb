"""One transaction on a study in PostgreSQL. It reads at its start, and writes at its end."""

import time
from collections.abc import Iterable, Iterator

from spotlite.loop.storage.base import FORMAT_VERSION
from spotlite.loop.storage.postgres import leases, tables
from spotlite.loop.storage.postgres.connections import Connection, Rows
from spotlite.loop.storage.postgres.url import Url
from spotlite.loop.storage.rows import LogRow, StepRow

_REVISE = f"""
INSERT INTO spotlite_studies VALUES (%s, {FORMAT_VERSION}, %s)
ON CONFLICT (name) DO UPDATE SET revision = excluded.revision;
INSERT INTO spotlite_writers VALUES (%s, %s, %s)
ON CONFLICT (study, writer) DO UPDATE SET revision = excluded.revision
"""
_DELETE_STEPS = "DELETE FROM spotlite_pending_steps WHERE study = %s AND trial = ANY(%s)"
_REPLACE_NOTES = """
ON CONFLICT (study, key) DO UPDATE SET value = excluded.value, revision = excluded.revision
"""


class DatabaseTransaction:
    def __init__(
        self, now: float, notes: dict[str, str], log: Rows, steps: Rows, active: dict[int, bool]
    ) -> None:
        self._offset = now - time.monotonic()
        self._notes, self._log, self._steps = notes, log, steps
        self.leases = leases.DatabaseLeases(active)
        self.new_notes: dict[str, str] = {}
        self._new_entries: list[LogRow] = []
        self._new_steps: list[StepRow] = []
        self._without_steps: set[int] = set()

    def now(self) -> float:
        return self._offset + time.monotonic()

    def migrate(self) -> None:
        """No database has an older format."""

    def entries(self, start: int) -> list[LogRow]:
        return [tables.load_entry(row) for row in self._log if row[0] >= start]

    def append(self, rows: Iterable[LogRow]) -> None:
        for row in rows:
            self._new_entries.append(row)
            if row.trial not in self.leases.granted or row.state != "pending":
                self.leases.end(row.trial)

    def steps(self, after: int) -> dict[int, StepRow]:
        return {entry: StepRow(*row) for entry, *row in self._steps if entry > after}

    def append_steps(self, rows: Iterable[StepRow]) -> None:
        self._new_steps += rows

    def delete_steps(self, trials: Iterable[int]) -> None:
        self._without_steps.update(trials := set(trials))
        self._new_steps = [row for row in self._new_steps if row.trial not in trials]

    def notes(self) -> dict[str, str]:
        return self._notes | self.new_notes

    def write_notes(self, notes: Iterable[tuple[str, str]]) -> None:
        self.new_notes.update(notes)

    @property
    def has_changes(self) -> bool:
        rows = self._new_entries, self._new_steps, self._without_steps, self.new_notes
        return any((*rows, self.leases.granted, self.leases.ended))

    def statements(
        self, connection: Connection, url: Url, writer: str, revision: int
    ) -> Iterator[str]:
        """Those that make the changes, as this revision of the study."""
        study, bind = url.study, connection.bind
        yield bind(_REVISE, study, revision, study, writer, revision)
        if self._without_steps:
            yield bind(_DELETE_STEPS, study, list(self._without_steps))
        if self._new_entries:
            entries = ((study, *tables.dump_entry(row)) for row in self._new_entries)
            yield tables.insert(connection, "log", ("study", *LogRow._fields), entries)
        if self._new_steps:
            steps = ((study, *row) for row in self._new_steps)
            yield tables.insert(connection, "pending_steps", ("study", *StepRow._fields), steps)
        if self.new_notes:
            notes = ((study, *note, revision) for note in self.new_notes.items())
            columns = "study", "key", "value", "revision"
            yield tables.insert(connection, "notes", columns, notes) + _REPLACE_NOTES
        if self.leases.ended:
            yield bind(leases.END, study, list(self.leases.ended))
        if self.leases.granted:
            yield bind(leases.GRANT, study, list(self.leases.granted), leases.holder(), url.lease)
