"""A study's URL. No error here quotes the URL, since any part of a bad one may be a password."""

import math
import re
from dataclasses import dataclass, field, replace
from importlib import import_module
from typing import TYPE_CHECKING, Self
from urllib.parse import quote, unquote

from spotlite.errors import StorageError
from spotlite.loop.storage.rows import Content

if TYPE_CHECKING:
    from spotlite.loop.storage.postgres.database import DatabaseStorage

EXAMPLE = "postgresql://user@host/database?study=tuning"
#: The default seconds for which a lease lasts, and for which a server or a lock is waited for.
LEASE_SECONDS, WAIT_SECONDS = 60.0, 3600.0
#: The server takes timeouts of up to 24 days.
LONGEST_SECONDS = 1e6
LONGEST_NAME = 200

_URL = re.compile(
    r"postgres(?:ql)?://(?:(?P<user>[^:/?]*)(?::(?P<password>[^/?]*))?@)?"
    r"(?P<hosts>[^/?@]*)(?:/(?P<dbname>[^?@]*))?(?:\?(?P<query>.*))?",
    re.IGNORECASE,
)
_HOST = re.compile(r"(?:\[(?P<ipv6>[^\]]+)\]|(?P<host>[^:]*))(?::(?P<port>\d*))?")
#: The options that say where a study is. Only these are shown.
_PLACE = ("host", "hostaddr", "port", "dbname", "user", "service")
_MALFORMED = (
    f"the storage URL must have the form {EXAMPLE}. "
    "In a password, write / ? @ & % as %2F %3F %40 %26 %25"
)


@dataclass(frozen=True)
class Url:
    server: str  # the URL up to its `study`, without any password
    study: str
    options: tuple[tuple[str, str], ...] = field(repr=False)  # for libpq, with the password
    lease: float = LEASE_SECONDS
    wait: float = WAIT_SECONDS

    @classmethod
    def parse(cls, text: str) -> Self:
        if not (url := _URL.fullmatch(text.strip())):
            raise ValueError(_MALFORMED)
        hosts = [found for each in url["hosts"].split(",") if (found := _HOST.fullmatch(each))]
        pairs = [each.partition("=") for each in (url["query"] or "").split("&") if each]
        if len(hosts) <= url["hosts"].count(",") or not all(map(_is_option, pairs)):
            raise ValueError(_MALFORMED)
        parts = {key: url[key] for key in ("user", "password", "dbname")}
        parts["host"] = ",".join(each["ipv6"] or each["host"] for each in hosts)
        parts["port"] = ",".join(each["port"] or "" for each in hosts)
        parts |= {key: value for key, _, value in pairs}
        options = {key: unquote(value) for key, value in parts.items() if value}
        if any(re.search("[\0\ud800-\udfff]", value) for value in options.values()):
            raise ValueError(_MALFORMED)
        user = f"{url['user']}@" if url["user"] else ""
        place = "".join(f"{key}={value}&" for key, _, value in pairs if key in _PLACE)
        server = f"postgresql://{user}{url['hosts']}/{url['dbname'] or ''}?{place}"
        if not 0 < len(study := options.pop("study", "")) <= LONGEST_NAME:
            raise ValueError(
                f"the storage URL needs study=NAME, of at most {LONGEST_NAME} characters, "
                f"as in {EXAMPLE}"
            )
        lease = _seconds("lease", options.pop("lease", LEASE_SECONDS))
        wait = _seconds("wait", options.pop("wait", WAIT_SECONDS))
        return cls(server, study, tuple(sorted(options.items())), lease, wait)

    @property
    def path(self) -> None:
        return None

    @property
    def name(self) -> str:
        """It names the report's file too, so it has no character that would lead to a folder."""
        return re.sub(r"[^\w .-]|^\.", "_", self.study)

    def exists(self) -> bool:
        return self.open().exists()

    def open(self) -> "DatabaseStorage":
        try:
            import_module("psycopg")
        except ImportError:
            raise StorageError(
                "a study in PostgreSQL needs psycopg; install spotlite's postgres extra, "
                'as with pip install ".[postgres]" in its folder'
            ) from None
        from spotlite.loop.storage.postgres.database import DatabaseStorage

        return DatabaseStorage(self)

    def create(self, content: Content) -> None:
        self.open().create(content)

    def impatient(self, seconds: float) -> Self:
        return replace(self, wait=min(self.wait, seconds))

    def beside(self, suffix: str) -> Self:
        return replace(self, study=f"{self.study}.{suffix}")

    def __str__(self) -> str:
        return f"{self.server}study={quote(self.study)}"


def _is_option(pair: tuple[str, str, str]) -> bool:
    """An @ elsewhere is likely to end a password that has a bare ? in it."""
    key, equals, value = pair
    may_have_at = key in ("user", "study") or key.endswith("password")
    return bool(equals and key.isidentifier()) and (may_have_at or "@" not in value)


def _seconds(name: str, given: str | float) -> float:
    try:
        seconds = float(given)
    except ValueError:
        seconds = math.nan
    if not 0.1 <= seconds <= LONGEST_SECONDS:
        raise ValueError(
            f"{name}= in the storage URL must be from 0.1 to {LONGEST_SECONDS:,.0f} seconds"
        )
    return seconds
