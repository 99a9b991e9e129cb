"""A study as the next command that changes it would find it, without writing anything."""

from spotlite.campaign import studies
from spotlite.campaign.config import Campaign, StudySpec, config_errors
from spotlite.campaign.schema import TableEntry
from spotlite.loop import Snapshot, tables
from spotlite.loop.study.study import Study


def with_initial_results(campaign: Campaign, spec: StudySpec) -> Snapshot:
    """The stored study, if any, and those rows of the table `run.initial` that it lacks."""
    [(_, stored)] = campaign.snapshots([spec])
    initial = spec.settings.initial
    if not isinstance(initial, TableEntry):
        return stored
    if stored.log and not campaign.file(initial.table).exists():
        return stored
    copy = Study(campaign.space, stored.objectives, None)
    for record in stored.log:
        copy.write(record)
    copy.keep_earlier_codes(stored.earlier_codes)
    with config_errors(campaign.path, "run.initial"):
        objectives = campaign.objectives.named(initial.value, "value")
        path = campaign.file(initial.table)
        fallback = campaign.space.default_codes | stored.earlier_codes
        entries = studies.read_table(campaign, path, objectives, initial.sheet, fallback)
        copy.warn_if_outside(tables.add_once(copy, entries))
    return Snapshot(copy)
