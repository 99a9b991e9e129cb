"""The tables that all studies of a database share, and how rows are written to them."""

import json
from collections.abc import Iterable, Sequence
from typing import Any

from spotlite.loop.storage.postgres.connections import Connection
from spotlite.loop.storage.rows import LogRow

#: The first key of spotlite's advisory locks. The second is a hash of the study's name.
LOCKS = int.from_bytes(b"SPOT")
#: The server's clock, in seconds since 1970.
NOW = "date_part('epoch', clock_timestamp())"

_STUDY = "study text NOT NULL REFERENCES spotlite_studies ON DELETE CASCADE"
_TABLES = f"""
CREATE TABLE IF NOT EXISTS spotlite_studies (
    name text PRIMARY KEY, format integer NOT NULL, revision bigint NOT NULL
);
CREATE TABLE IF NOT EXISTS spotlite_log (
    {_STUDY}, entry bigint, trial bigint NOT NULL, params text NOT NULL, state text NOT NULL,
    outcome text, error text, time float8 NOT NULL, started float8, finished float8,
    seconds float8, steps bytea, step_constraints integer, details text,
    PRIMARY KEY (study, entry)
);
CREATE TABLE IF NOT EXISTS spotlite_pending_steps (
    {_STUDY}, entry bigint GENERATED ALWAYS AS IDENTITY, trial bigint NOT NULL, started float8,
    position bigint NOT NULL, steps bytea NOT NULL, step_constraints integer NOT NULL,
    PRIMARY KEY (study, entry)
);
CREATE TABLE IF NOT EXISTS spotlite_notes (
    {_STUDY}, key text, value text NOT NULL, revision bigint NOT NULL, PRIMARY KEY (study, key)
);
CREATE TABLE IF NOT EXISTS spotlite_leases (
    {_STUDY}, trial bigint, holder text NOT NULL, seconds float8 NOT NULL, renewed float8 NOT NULL,
    PRIMARY KEY (study, trial)
);
CREATE TABLE IF NOT EXISTS spotlite_writers (
    {_STUDY}, writer text, revision bigint NOT NULL, PRIMARY KEY (study, writer)
);
CREATE UNLOGGED TABLE IF NOT EXISTS spotlite_uptime (
    server_start timestamptz PRIMARY KEY, since float8 NOT NULL
)
"""


def exist(connection: Connection) -> bool:
    return bool(connection.run("SELECT to_regclass('spotlite_studies') IS NOT NULL")[0][0][0])


def create(connection: Connection) -> None:
    """IF NOT EXISTS alone does not keep apart two processes that create a table at once."""
    connection.run("BEGIN", f"SELECT pg_advisory_xact_lock({LOCKS})", _TABLES, "COMMIT")


def insert(
    connection: Connection, table: str, columns: Sequence[str], rows: Iterable[Sequence[Any]]
) -> str:
    marks = f"({', '.join(['%s'] * len(columns))})"
    values = ", ".join(connection.bind(marks, *row) for row in rows)
    return f"INSERT INTO spotlite_{table} ({', '.join(columns)}) VALUES {values}"


def dump_entry(row: LogRow) -> LogRow:
    """PostgreSQL's text cannot hold NUL, so an error is stored as JSON, like all other text."""
    return row if row.error is None else row._replace(error=json.dumps(row.error))


def load_entry(cells: Sequence[Any]) -> LogRow:
    row = LogRow(*cells)
    return row if row.error is None else row._replace(error=json.loads(row.error))
