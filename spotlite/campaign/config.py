"""Reads a config file into a campaign. Every error names the file and the key."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from spotlite._checks import did_you_mean
from spotlite.campaign import formats, spelling
from spotlite.campaign.schema import Config, LevelsEntry, Settings, TableEntry
from spotlite.errors import ConfigError
from spotlite.loop import Location, Match, Objectives, Snapshot, locate, tables, without_urls
from spotlite.space import Factor, Space, Variable
from spotlite.space.levels import Levels
from spotlite.space.roles import check_fidelity, check_shared

_EXPECTED = {
    "missing": "this key is required",
    "model_type": "must be a table",
    "dict_type": "must be a table",
    "model_attributes_type": 'must be a table, such as { type = "float", low = 0, high = 1 }',
    "union_tag_not_found": "needs a type: float, int, ordinal or factor",
    "union_tag_invalid": "its type must be float, int, ordinal or factor",
}


@dataclass(frozen=True)
class StudySpec:
    """One study of a campaign: a variant of the settings, with one seed."""

    variant: str | None
    seed: int | None
    settings: Settings
    folder: Path  # absolute, since an objective may change the directory
    location: Location

    @property
    def label(self) -> str:
        """The variant and seed, as shown to the user."""
        seed = None if self.seed is None else f"seed {self.seed}"
        return ", ".join(filter(None, (self.variant, seed)))


@dataclass(frozen=True)
class Campaign:
    """A checked config."""

    path: Path | str  # as the user gave it, but a URL without its password
    config: Config
    space: Space
    objectives: Objectives
    folder: Path  # the config's, absolute
    output: Path  # absolute

    @property
    def title(self) -> str:
        return Path(self.path).stem

    @property
    def report_name(self) -> str:
        """The stem of its report's file."""
        return "report"

    def _location(self, folder: Path) -> Location:
        if self.config.run.storage is None:
            return locate(folder / "study.db")
        location, parts = locate(self.config.run.storage), folder.relative_to(self.output).parts
        return location.beside(".".join(parts)) if parts else location

    @property
    def compares(self) -> bool:
        """Whether it has a study for each variant and seed."""
        return bool(self.config.variants or self.config.run.seeds)

    def specs(self, variant: str | None = None, seed: int | None = None) -> list[StudySpec]:
        """All studies, or those of one variant or seed, ordered by seed to compare early."""
        run, specs = self.config.run, []
        variants: dict[Any, Settings] = self.config.variants or {None: Settings()}
        seeds: list[Any] = run.seeds or [run.seed]
        for option, wanted, known in (("variant", variant, variants), ("seed", seed, seeds)):
            if wanted is not None and wanted not in known:
                hint = did_you_mean(wanted, self.config.variants)
                raise ConfigError(f"{self.path} has no {option} {wanted!r}{hint}")
        for each in seeds if seed is None else [seed]:
            for name in variants if variant is None else [variant]:
                changes = {k: getattr(variants[name], k) for k in variants[name].model_fields_set}
                folder = self.output / (name or "") / (f"seed-{each}" if run.seeds else "")
                settings = run.model_copy(update=changes)
                specs.append(StudySpec(name, each, settings, folder, self._location(folder)))
        return specs

    @property
    def units(self) -> dict[str, str]:
        """The unit of each column that has one."""
        columns = tables.Layout(self.space, self.objectives).variables
        units = {columns[name]: entry.unit for name, entry in self.config.space.items()}
        units |= zip(self.objectives.names, self.config.objective.unit or (), strict=False)
        return {column: unit for column, unit in units.items() if unit}

    def file(self, path: str) -> Path:
        """A path in the config, which is relative to the config's folder."""
        return self.folder / Path(path).expanduser()

    @property
    def inputs(self) -> list[Path]:
        """The config, and the tables and studies that it names."""
        paths = [getattr(entry, "descriptors", None) for entry in self.config.space.values()]
        for settings in (self.config.run, *self.config.variants.values()):
            entries = [settings.initial, *(settings.related or ())]
            paths += [settings.candidates, *(e.table for e in entries if isinstance(e, TableEntry))]
        return [Path(self.path), *(self.file(path) for path in paths if path)]

    def objectives_of(self, spec: StudySpec) -> Objectives:
        """The objectives of one study, whose variant may override `noisy` and `fidelity`."""
        return replace(self.objectives, noisy=spec.settings.noisy, fidelity=spec.settings.fidelity)

    def snapshots(self, specs: list[StudySpec]) -> list[tuple[StudySpec, Snapshot]]:
        """Each study as it stands, which is empty before its first run. Nothing is written."""
        return [(s, Snapshot.read(s.location, self.space, self.objectives_of(s))) for s in specs]

    def spec(self, variant: str | None, seed: int | None) -> StudySpec:
        """The single study that the options select."""
        spec, *others = self.specs(variant, seed)
        if others:
            raise ConfigError(f"{self.path} has several studies: choose by --variant and --seed")
        return spec


def load(path: Path) -> Campaign:
    """Read and check the config at `path`, without running or writing anything."""
    with config_errors(path):
        data, written = formats.read(path)
    spelling.keep_arguments(data, written)
    try:
        config = Config.model_validate(data)
    except ValidationError as invalid:
        errors = invalid.errors()[:20]
        raise ConfigError("\n".join(f"{path}: {_explain(error)}" for error in errors)) from None
    variables = _variables(path, config, written["space"])
    with config_errors(path, "space"):
        Space(variables)
    with config_errors(path, "run.constraints"):
        space = Space(variables, config.run.constraints)
    sections: dict[str, tuple[Settings, Any]] = {"run": (config.run, written.get("run"))}
    for name, variant in config.variants.items():
        sections[f"variants.{name}"] = variant, written["variants"][name]
    for key, (settings, section) in sections.items():
        with config_errors(path, f"{key}.fidelity"):
            check_fidelity(space, settings.fidelity)
        with config_errors(path, key):
            check_shared(space, settings.shared, settings.fidelity)
        with config_errors(path, f"{key}.initial"):
            points = settings.initial if isinstance(settings.initial, list) else []
            for k, params in enumerate(points):
                points[k] = spelling.as_levels(params, section["initial"][k], variables)
                space.point(points[k], space.default_codes)
    with config_errors(path, "objective"):
        directions = [
            d if isinstance(d, str) else Match(d.match) for d in config.objective.direction
        ]
        objectives = Objectives.of(directions, config.objective.name)
    with config_errors(path, "run.storage"):
        locate(config.run.storage or "study.db")
    with config_errors(path, "run.output"):
        output = Path(config.run.output or Path("runs", path.stem)).expanduser().absolute()
    return Campaign(path, config, space, objectives, path.absolute().parent, output)


def _variables(path: Path, config: Config, written: dict[str, Any]) -> dict[str, Variable]:
    """The variables, with their levels as the config spells them."""
    variables = {}
    for name, entry in config.space.items():
        with config_errors(path, f"space.{name}"):
            if isinstance(entry, LevelsEntry):
                spelling.check_distinct(entry.levels, written[name]["levels"])
            variables[name] = variable = entry.build()
        if isinstance(variable, Levels) and isinstance(entry, LevelsEntry):
            for_function = config.objective.function is not None
            for note in spelling.label_levels(variable, written[name]["levels"], for_function):
                warnings.warn(f"{path}: space.{name}: {note}", stacklevel=3)
            with config_errors(path, f"space.{name}"):
                _complete_levels(variable, entry, written[name], path.absolute().parent)
    for name, variable in variables.items():
        if variable.when:
            variable.when = spelling.as_levels(variable.when, written[name]["when"], variables)
    return variables


def _complete_levels(variable: Levels, entry: LevelsEntry, written: Any, folder: Path) -> None:
    if entry.default is not None or ("default" in written and "None" in variable.keys):
        variable.set_default(spelling.as_level(variable, entry.default, written["default"]))
    if entry.descriptors and isinstance(variable, Factor):
        variable.set_descriptors(folder / Path(entry.descriptors).expanduser())


@contextmanager
def config_errors(path: Path | str, key: str | None = None) -> Iterator[None]:
    """Report a bad argument as a `ConfigError` that names the file and the key."""
    try:
        yield
    except (TypeError, ValueError, OverflowError) as error:
        raise ConfigError(": ".join(filter(None, (str(path), key, str(error))))) from None


def _explain(error: Any) -> str:
    place = list(map(str, error["loc"]))
    if place[:1] == ["space"]:
        del place[2:3]  # pydantic puts the variable's type here
    place = [part for part in place if not (part.startswith(("<", "[")) and part[-1] in ">]")]
    if error["type"] == "value_error":
        message = str(error["ctx"]["error"])
    else:
        usual = f"{error['msg'].replace('Input should', 'must')}, got {error['input']!r:.200}"
        message = _EXPECTED.get(error["type"], without_urls(usual))
        message += "; to hit a value, write { match = 520 }" * ("<word>" in error["loc"])
    return f"{'.'.join(place)}: {message}" if place else message
