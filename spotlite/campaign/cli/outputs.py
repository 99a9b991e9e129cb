"""Writes the file that ``--output`` names, without losing anything that the file held before.

An existing table is replaced if the study has all that is in it. A plan or an export with more in
it, such as notes, is copied to a backup first. Any other file, and one with results that are still
to be told, is refused.
"""

import itertools
import re
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

from spotlite._files import is_report, replace_file
from spotlite.campaign.cli.shared import say
from spotlite.campaign.config import Campaign
from spotlite.errors import ConfigError, StorageError, TableError
from spotlite.loop import Snapshot, tables
from spotlite.loop.tables.writing import overwrite_check

#: Suffixes that promise a file format. Any other name is taken to promise none.
KNOWN_FORMATS = re.compile(
    r"\.(xls[xmb]?|f?ods|numbers|docx?|pptx?|od[tp]|rtf|pdf|html?|xml|jsonl?|ya?ml|toml|parquet"
    r"|feather|pkl|pickle|np[yz]|h5|db|sqlite3?|zip|tar|gz|bz2|xz|png|jpe?g|gif|svg|webp|tiff?"
    r"|e?ps|md|tex|ipynb|[ct]sv|tab|txt)"
)


def check_table(campaign: Campaign, output: Path | None) -> None:
    """Refuse a path that no table can be written to."""
    if output is not None:
        _check_path(campaign, output)
        _check_format(output, (".csv", ".tsv", ".tab", ".txt", ".xlsx"), "a .csv, .tsv or .xlsx")


def check_report(campaign: Campaign, output: Path | None) -> None:
    """Refuse a name of another format than HTML, and any existing file but an earlier report."""
    if output is not None:
        _check_path(campaign, output)
        if _has_content(output) and not is_report(output):
            raise ConfigError(
                f"--output: {output} is no report, and may hold results that are not told yet: "
                "remove it, or name another file"
            )
        _check_format(output, (".html", ".htm"), "an .html")


def make_room(campaign: Campaign, output: Path | None, studies: list[Snapshot]) -> None:
    """Back up `output` if replacing it would lose something, or refuse to replace it."""
    if output is None or not _has_content(output):
        return
    layout = tables.Layout(campaign.space, campaign.objectives)
    try:
        kind = overwrite_check.kind_of(output, layout)
        if kind is None:
            raise ConfigError(
                f"--output: {output} is neither a plan nor an export of this campaign, and may "
                "hold results that are not told yet: remove it, or name another file"
            )
        log = [record for study in studies for record in study.log]
        if overwrite_check.is_redundant(output, layout, log, units=campaign.units):
            return
        if overwrite_check.is_redundant(
            output, layout, log, _explanation(campaign), campaign.units
        ):
            return
        if _has_untold_results(campaign, output, kind, studies):
            raise ConfigError(
                f"--output: {output} has results that are not told yet: "
                "tell it, or name another file"
            )
        say(f"{output} had more in it than the study has, so a copy is in {_back_up(output)}.")
    except OSError as error:
        raise StorageError(f"cannot replace {output}: {error.strerror}") from None


def write_plan(campaign: Campaign, plan: dict[str, list[Any]], output: Path | None) -> None:
    """Like `write_table`, but a workbook is styled to be filled in."""
    if output is not None and output.suffix.lower() == ".xlsx":
        layout = tables.Layout(campaign.space, campaign.objectives)
        _write(output, tables.as_plan_workbook(plan, layout, campaign.units))
    else:
        write_table(plan, output)


def write_table(grid: dict[str, list[Any]], output: Path | None) -> None:
    """Print a table as CSV, or write it in the format that the file's name asks for."""
    if output is None:
        sys.stdout.buffer.write(tables.as_csv(grid))
        sys.stdout.buffer.flush()
        return
    suffix = output.suffix.lower()
    delimiter = "\t" if suffix in (".tsv", ".tab") else ","
    data = tables.as_workbook(grid) if suffix == ".xlsx" else tables.as_csv(grid, delimiter)
    _write(output, data)


def _write(output: Path, data: bytes) -> None:
    try:
        replace_file(output, data)
    except OSError as error:
        raise StorageError(f"cannot write {output}: {error.strerror}") from None


def _check_path(campaign: Campaign, output: Path) -> None:
    if output.is_dir():
        raise ConfigError(f"--output: {output} is a folder")
    for own in filter(None, [*campaign.inputs, *(spec.location.path for spec in campaign.specs())]):
        # Where the file system ignores letter case, two paths that differ can name one file.
        is_alias = output.exists() and own.exists() and output.samefile(own)
        if is_alias or output.resolve() == own.resolve():
            raise ConfigError(f"--output: {output} is the campaign's own file")


def _check_format(output: Path, suffixes: tuple[str, ...], advice: str) -> None:
    if (suffix := output.suffix.lower()) not in suffixes and KNOWN_FORMATS.fullmatch(suffix):
        raise ConfigError(
            f"--output: {output}: this command writes no {output.suffix} files; name {advice} file"
        )


def _has_content(path: Path) -> bool:
    return path.is_file() and path.stat().st_size > 0


def _explanation(campaign: Campaign) -> dict[str, Callable[[Any], bool]]:
    """The columns of ``ask --explain``, each with a test of whether a cell is as it was written."""
    from spotlite.report import predictions  # slow to import

    return predictions.explanation_cells(campaign.space, campaign.objectives)


def _has_untold_results(
    campaign: Campaign, table: Path, kind: str, studies: list[Snapshot]
) -> bool:
    """Whether a plan has a result that the study lacks, or an export answers a pending trial."""
    try:
        entries = tables.read(
            table, campaign.space, campaign.objectives, None, studies[0].earlier_codes
        )
    except TableError as error:
        if kind == "export":
            return False
        raise ConfigError(
            f"--output: {table} may hold results, so remove it or name another file ({error})"
        ) from None
    if kind == "export":
        pending = {str(record.id) for study in studies for record in study.having("pending")}
        entries = [e for e in entries if len(studies) == 1 and str(e.trial).strip() in pending]
    log = [record for study in studies for record in study.log]
    return bool(tables.not_yet_in(campaign.space, log, [entry.record for entry in entries]))


def _back_up(path: Path) -> Path:
    names = (path.with_stem(f"{path.stem}.backup-{k}") for k in itertools.count(1))
    replace_file(backup := next(name for name in names if not name.exists()), path.read_bytes())
    return backup
