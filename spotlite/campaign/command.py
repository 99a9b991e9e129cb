"""An external program as the objective."""

import dataclasses
import itertools
import json
import os
import re
import shutil
import signal
import subprocess
import sys
from collections.abc import Collection, Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any, ClassVar

import numpy as np

from spotlite._checks import did_you_mean
from spotlite._files import marked_encoding
from spotlite.campaign import streaming
from spotlite.errors import CommandError, StorageError
from spotlite.loop import Outcome, Trial, with_status
from spotlite.space import Space

OWN_FIELDS = ("trial_dir", "trial")
OUTPUT, ERRORS = "stdout.txt", "stderr.txt"
COLOURS = re.compile(r"\x1b\[[\d;?]*[A-Za-z]")
#: Only this many bytes at the end of the output are searched for the result.
TAIL = 4_000_000


@dataclasses.dataclass(frozen=True)
class Command:
    """Runs `arguments` in `folder`, without a shell. Each trial gets a folder in `trials`."""

    arguments: tuple[str, ...]
    space: Space
    folder: Path
    trials: Path
    steps: bool = False  # whether each JSON line of its output is a step
    #: This makes the command run in a worker process, which ends it if spotlite itself is killed.
    starts_processes: ClassVar[bool] = True

    def check(self, local: bool) -> None:
        """Raise ValueError for a placeholder that is unknown, or a program that is not there."""
        fields = [*self.space.variables, *OWN_FIELDS]
        for argument in self.arguments:
            rest = _placeholders(fields).sub("", argument)
            if unknown := re.search(r"\{(\w+)(:[\d.]+[defg]|![rs])?\}", rest):
                name, text = unknown[1], unknown[0]
                if name in fields:
                    raise ValueError(f"{text} cannot have a format: write {{{name}}}")
                hint = did_you_mean(name, fields) or f"; for the text itself, write {{{text}}}"
                raise ValueError(f"{text} is neither a variable nor {{trial_dir}}{hint}")
        if "trial_dir" in self.space.variables:
            raise ValueError("a variable cannot be named 'trial_dir', which is the trial's folder")
        program = self.arguments[0]
        if local and "{" not in program and not self._find(program):
            hint = "; give each argument as an entry of its own" if " " in program else ""
            raise ValueError(f"there is no program {program!r} that can be run{hint}")

    def __call__(self, trial: Trial) -> Outcome | Iterator[Outcome]:
        directory = self.trials / str(trial.id)
        directory.mkdir(parents=True, exist_ok=True)
        params = json.dumps(trial.params, indent=2, default=str)
        (directory / "params.json").write_text(params + "\n", encoding="utf-8")
        program, *rest = self._fill(trial, directory)
        arguments = [self._find(program) or program, *rest]
        return (self._steps if self.steps else self._result)(arguments, directory)

    def _result(self, arguments: list[str], directory: Path) -> Outcome:
        with self._process_options(directory) as options:
            _check_status(subprocess.call(arguments, **options), directory)
        try:
            return _parse((_last_lines(directory / OUTPUT) or [""])[-1])
        except (TypeError, ValueError) as error:
            raise CommandError(f"{error}; see {directory / OUTPUT}") from None

    def _steps(self, arguments: list[str], directory: Path) -> Iterator[Outcome]:
        """The steps as the command prints them. Closing the generator ends the command."""
        output, step = directory / OUTPUT, None
        with (
            self._process_options(directory) as options,
            streaming.started(arguments, **options) as process,
            closing(streaming.lines(output, process)) as lines,
        ):
            try:
                for step in filter(None, map(_parse_step, lines)):
                    yield step
            except (TypeError, ValueError) as error:
                raise CommandError(f"{error}; see {output}") from None
        _check_status(process.returncode, directory)
        if step is None:
            example = 'a line of JSON such as {"value": 0.3}'
            raise CommandError(f"the command printed no step, which is {example}; see {output}")

    @contextmanager
    def _process_options(self, directory: Path) -> Iterator[dict[str, Any]]:
        with (directory / OUTPUT).open("wb") as out, (directory / ERRORS).open("wb") as errors:
            yield {"cwd": self.folder, "stdin": subprocess.DEVNULL, "stdout": out, "stderr": errors}

    def _fill(self, trial: Trial, directory: Path) -> list[str]:
        parts = self.space.parts(self.space.point(trial.params))
        cells = {name: variable.cell(code) for name, variable, code in parts}
        texts = {name: value for name, value in trial.params.items() if isinstance(value, str)}
        fields = {"trial": trial.id, "trial_dir": directory, **cells, **texts}

        def fill(match: re.Match[str]) -> str:
            return match["escaped"] or _as_argument(fields[match["name"]])

        pattern, kept = _placeholders([*self.space.variables, *OWN_FIELDS]), []
        for before, argument in itertools.pairwise(["", *self.arguments]):
            if all(m["escaped"] or m["name"] in fields for m in pattern.finditer(argument)):
                kept.append(pattern.sub(fill, argument))
            elif re.fullmatch(r"--?[^\W\d][\w.-]*", before) and pattern.fullmatch(argument):
                kept.pop()  # drop the flag in front of an inactive variable too
        return kept

    def _find(self, program: str) -> str | None:
        """A path is relative to the folder on every system, and a bare name is on the PATH."""
        return shutil.which(
            program if Path(program).name == program else str(self.folder / program)
        )


def vacate_folder(trials: Path, trial: int) -> None:
    """Rename whatever has the name of a new trial's folder, so that the trial overwrites nothing.

    It is called only when a trial is created, so a retried or resumed one keeps its checkpoints.
    """
    folder = trials / str(trial)
    try:
        if not os.path.lexists(folder) or (folder.is_dir() and not any(folder.iterdir())):
            return
        names = (trials / f"{trial}.old-{k}" for k in itertools.count(1))
        aside = folder.rename(next(name for name in names if not os.path.lexists(name)))
    except OSError as error:
        raise StorageError(f"cannot move {folder} out of the way: {error.strerror}") from None
    print(f"Moved {folder} to {aside.name}: it is not from this study.", file=sys.stderr)


def _placeholders(fields: Collection[str]) -> re.Pattern[str]:
    """The pattern of ``{name}`` and its escape ``{{name}}``. Other braces are plain text."""
    names = "|".join(map(re.escape, fields))
    return re.compile(rf"\{{(?P<escaped>\{{(?:\w+|{names})\}})\}}|\{{(?P<name>{names})\}}")


def _as_argument(value: Any) -> str:
    """argparse would take -1e-05 for a flag, so a negative number gets no exponent."""
    if isinstance(value, float) and value < 0 and "e" in repr(value):
        return np.format_float_positional(value, trim="0")
    return str(value)


def _check_status(status: int, directory: Path) -> None:
    if status:
        said = "\n".join(_last_lines(directory / ERRORS)[-5:])[-2000:]
        message = f"{_ending(status)}; see {directory}\n{said}".rstrip()
        raise with_status(CommandError(message), status)


def _ending(status: int) -> str:
    if status < 0:
        return f"the command was ended by signal {-status} ({signal.strsignal(-status)})"
    return f"the command exited with status {status}"


def _last_lines(path: Path) -> list[str]:
    with path.open("rb") as file:
        start = file.read(4)  # a byte-order mark, as Windows programs write one
        file.seek(max((path.stat().st_size - TAIL) // 4 * 4, len(start)))
        text = (start + file.read()).decode(marked_encoding(start) or "utf-8", errors="replace")
    return [line for line in re.split(r"[\r\n]", COLOURS.sub("", text)) if line.strip()]


def _parse(line: str) -> Outcome:
    try:
        return Outcome(float(line))
    except ValueError:
        pass
    try:
        data: Any = json.loads(line)
    except (ValueError, RecursionError):
        shown = f"ends with {line[-200:]!r}" if line else "is empty"
        raise ValueError(
            f"the last line must be a number or JSON, but the output {shown}"
        ) from None
    if not isinstance(data, dict):
        return Outcome(data)
    if "value" not in data:
        raise ValueError(f'the JSON in the last line has no "value", but {list(data)}')
    return _as_outcome(data, "the JSON in the last line")


def _parse_step(line: str) -> Outcome | None:
    """The step that a line holds, or None unless it is a JSON object with a "value"."""
    try:
        data: Any = json.loads(COLOURS.sub("", line)) if '"value"' in line else None
    except (ValueError, RecursionError):
        return None
    is_step = isinstance(data, dict) and "value" in data
    return _as_outcome(data, "the JSON of a step") if is_step else None


def _as_outcome(data: dict[str, Any], what: str) -> Outcome:
    known = [field.name for field in dataclasses.fields(Outcome)]
    for key in data:
        if key not in known:
            hint = did_you_mean(key, known) or '; put other data under "info"'
            raise ValueError(f"{what} has the unknown key {key!r}{hint}")
    return Outcome(**data)
