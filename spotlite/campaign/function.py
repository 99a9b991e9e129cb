"""A Python function as the objective."""

import functools
import importlib.util
import sys
import traceback
from collections.abc import Callable
from pathlib import Path
from types import ModuleType
from typing import Any

from spotlite._checks import did_you_mean
from spotlite.loop import Trial


class Function:
    """The function that a config names. A worker gets the name, and imports the file itself."""

    def __init__(self, reference: str, folder: Path) -> None:
        self._source, self._function = (reference, folder), load_function(reference, folder)

    def __call__(self, trial: Trial) -> Any:
        return self._function(dict(trial.params))

    def __reduce__(self) -> tuple[Any, ...]:
        return Function, self._source


def load_function(reference: str, folder: Path) -> Callable[..., Any]:
    """The function ``"file.py:name"``, with the file relative to `folder`. Raises ValueError."""
    location, _, name = reference.rpartition(":")
    if not location.endswith(".py") or not name:
        raise ValueError(f"must look like 'objectives.py:name', got {reference!r}")
    path = (folder / location).absolute()
    if not path.is_file():
        raise ValueError(f"there is no file {path}")
    module = _import(path)
    if not callable(getattr(module, name, None)):
        raise ValueError(f"{location} has no function {name!r}{did_you_mean(name, vars(module))}")
    return getattr(module, name)


@functools.cache
def _import(path: Path) -> ModuleType:
    """Import the file as Python would a script: it can import its neighbours."""
    name = f"_spotlite_objective_{path.stem}" if path.stem in sys.modules else path.stem
    spec = importlib.util.spec_from_file_location(name, path)
    assert spec and spec.loader
    sys.path.insert(0, str(path.parent))
    module = sys.modules[name] = importlib.util.module_from_spec(spec)
    try:
        spec.loader.exec_module(module)
    except (Exception, SystemExit) as error:
        frames = [f for f in traceback.extract_tb(error.__traceback__) if f.filename == str(path)]
        line = f", line {frames[-1].lineno}" if frames else ""
        raise ValueError(
            f"cannot import {path.name}{line}: {type(error).__name__}: {error}"
        ) from None
    return module
