"""The studies that are served, by name: those of one argument, or all that are in a folder."""

import os
import threading
import time
from collections.abc import Callable, Iterator
from functools import partial
from http import HTTPStatus
from pathlib import Path

from spotlite.dashboard.refusal import Refusal
from spotlite.dashboard.served import ServedStudy
from spotlite.dashboard.source import Opener, Source, stamp
from spotlite.errors import SpotliteError
from spotlite.loop import is_url

#: A folder is searched at most this often, in seconds.
SEARCH_INTERVAL = 1.0


class Catalog:
    """`may_be_study` picks the files of a folder that are worth giving to `opener`."""

    def __init__(self, argument: str, opener: Opener, may_be_study: Callable[[Path], bool]) -> None:
        self._opener, self._may_be_study = opener, may_be_study
        self._studies: dict[str, ServedStudy] = {}
        self._files: dict[str, Path] = {}  # that each study of a folder was found in
        self._passed_over: dict[Path, object] = {}  # with their stamps
        self._lock, self._next_search = threading.Lock(), 0.0
        is_folder = not is_url(argument) and Path(argument).expanduser().is_dir()
        self.folder = Path(argument).expanduser().resolve() if is_folder else None
        for source in () if is_folder else opener(argument):
            self._add(source.title, argument, source)

    def studies(self) -> dict[str, ServedStudy]:
        with self._lock:
            if self.folder and time.monotonic() >= self._next_search:
                self._search(self.folder)
                self._next_search = time.monotonic() + SEARCH_INTERVAL
            return dict(sorted(self._studies.items()))

    def find(self, name: str | None) -> ServedStudy:
        """The name may be left out if there is only one study."""
        if name is not None and (known := self._studies.get(name)):
            return known
        studies = self.studies()
        if name is None and len(studies) == 1:
            return next(iter(studies.values()))
        if name is None:
            raise Refusal("say which study is meant, as in ?study=NAME")
        if name not in studies:
            raise Refusal(f"there is no study {name!r}", HTTPStatus.NOT_FOUND)
        return studies[name]

    def _add(self, stem: str, argument: str, source: Source) -> str:
        name = ", ".join(filter(None, (stem, source.label)))
        self._studies[name] = ServedStudy(source, partial(self._reopen, argument, source.label))
        return name

    def _reopen(self, argument: str, label: str) -> Source:
        for source in self._opener(argument):
            if source.label == label:
                return source
        raise Refusal("the config no longer has this study", HTTPStatus.NOT_FOUND)

    def _search(self, folder: Path) -> None:
        for name in [name for name, file in self._files.items() if not file.exists()]:
            del self._files[name], self._studies[name]
            self._passed_over.clear()  # another file may describe the same study
        # A file that is being served is never opened here: see `ServedStudy._read_problem`.
        served = {_place(study.source) for study in self._studies.values()}
        for file in _files_in(folder):
            now = stamp(file)
            if self._passed_over.get(file, ()) == now or os.path.realpath(file) in served:
                continue
            self._passed_over[file] = now
            for source in self._sources_in(file):
                if _place(source) not in served:
                    served.add(_place(source))
                    stem = file.relative_to(folder).as_posix().encode(errors="replace").decode()
                    self._files[self._add(stem, str(file), source)] = file

    def _sources_in(self, file: Path) -> list[Source]:
        try:
            return self._opener(str(file)) if self._may_be_study(file) else []
        except (SpotliteError, OSError):
            return []


def _place(source: Source) -> str:
    path = source.location.path
    return os.path.realpath(path) if path else str(source.location)


def _files_in(folder: Path) -> Iterator[Path]:
    """Those nearer the top come first. Hidden folders, such as .git and .venv, are left out."""
    for parent, folders, names in os.walk(folder):
        folders[:] = sorted(name for name in folders if not name.startswith("."))
        yield from (Path(parent, name) for name in sorted(names))
