"""A study by itself as a campaign, so that the commands take it in place of a config."""

from dataclasses import dataclass
from pathlib import Path

from spotlite.campaign.config import Campaign, load
from spotlite.campaign.formats import FORMATS
from spotlite.campaign.schema import Config, RunSection
from spotlite.errors import ConfigError
from spotlite.loop import Location, StoredProblem, is_url, locate
from spotlite.loop.storage.sqlite import is_database

STUDY_SUFFIXES = (".db", ".sqlite", ".sqlite3")


@dataclass(frozen=True)
class StoredCampaign(Campaign):
    location: Location
    problem: StoredProblem

    @property
    def title(self) -> str:
        return self.location.name

    @property
    def report_name(self) -> str:
        """Several studies may share a folder, unless they all have a campaign's name for it."""
        path = self.location.path
        return "report" if path and path.name == "study.db" else self.location.name

    @property
    def units(self) -> dict[str, str]:
        return self.problem.units

    @property
    def inputs(self) -> list[Path]:
        return [Path(self.problem.pool)] if isinstance(self.problem.pool, str) else []

    def _location(self, folder: Path) -> Location:
        return self.location


def is_study(source: str) -> bool:
    """Whether a command's argument names a study, and not a config."""
    if is_url(source):
        return True
    suffix = (path := Path(source)).suffix.lower()
    return suffix not in FORMATS and (suffix in STUDY_SUFFIXES or is_database(path))


def open_campaign(source: str) -> Campaign:
    """The campaign of a config, of a study's file or of its URL. Nothing is written."""
    if not is_study(source):
        return load(Path(source))
    try:
        location = locate(source)
    except ValueError as error:
        raise ConfigError(str(error)) from None
    problem = StoredProblem.read(location)
    run = RunSection.model_construct(**problem.options)
    config = Config.model_construct(space={}, run=run)
    folder = location.path.parent if location.path else Path.cwd()
    path = Path(source) if location.path else str(location)
    goal = problem.space, problem.objectives
    return StoredCampaign(path, config, *goal, folder, folder, location, problem)
