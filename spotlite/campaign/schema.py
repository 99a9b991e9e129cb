"""The keys of a config and their types. The objects built from the values check them further."""

import json
import re
from typing import Annotated, Any, Literal, Self

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Discriminator,
    Field,
    Tag,
    field_validator,
    model_validator,
)

from spotlite._checks import did_you_mean
from spotlite.sheets.cell_values import PLAIN, normalized
from spotlite.space import Factor, Float, Int, Ordinal, Variable

LONGEST_UNIT = 40


def _unquoted(entry: Any) -> Any:
    """Accept a number in quotes for a key that takes only numbers."""
    if isinstance(entry, str) and PLAIN.fullmatch(text := entry.strip()):
        return int(text) if text.lstrip("+-").isdigit() else float(text)
    return entry


def _without_fraction(entry: Any) -> Any:
    """Accept a whole float as an integer, because all three formats parse 1e3 as a float."""
    number = _unquoted(entry)
    return int(number) if isinstance(number, float) and number.is_integer() else number


def _keyword(entry: Any) -> Any:
    """Ignore a keyword's letter case, stray spaces and final period."""
    return normalized(entry).removesuffix(".") if isinstance(entry, str) else entry


def _with_plain_type(entry: Any) -> Any:
    has_type = isinstance(entry, dict) and "type" in entry
    return {**entry, "type": _keyword(entry["type"])} if has_type else entry


Number = Annotated[float, BeforeValidator(_unquoted)]
Whole = Annotated[int, BeforeValidator(_without_fraction)]
Keyword = BeforeValidator(_keyword)
#: A single entry is accepted in place of a list.
Listed = BeforeValidator(lambda entry: entry if isinstance(entry, list) else [entry])


class Section(BaseModel):
    # Deferring builds one validator, that of the whole config, in place of one for each section.
    model_config = ConfigDict(
        strict=True, frozen=True, allow_inf_nan=False, defer_build=True, hide_input_in_errors=True
    )

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, data: Any) -> Any:
        for key in data if isinstance(data, dict) else ():
            if key not in cls.model_fields:
                keys = list(cls.model_fields)
                hint = did_you_mean(key, keys) or f"; the keys are {', '.join(keys)}"
                raise ValueError(f"unknown key {key!r}{hint}")
        return {} if data is None else data  # a YAML section with nothing in it


class Entry(Section):
    when: dict[str, Any] | None = None
    unit: str | None = Field(default=None, max_length=LONGEST_UNIT)


class FloatEntry(Entry):
    type: Literal["float"]
    low: Number
    high: Number
    log: bool = False
    step: Number | None = None
    default: Number | None = None

    def build(self) -> Variable:
        return Float(**self.model_dump(exclude={"type", "unit"}))


class IntEntry(Entry):
    type: Literal["int"]
    low: Whole
    high: Whole
    log: bool = False
    step: Whole = 1
    default: Whole | None = None

    def build(self) -> Variable:
        return Int(**self.model_dump(exclude={"type", "unit"}))


class LevelsEntry(Entry):
    type: Literal["ordinal", "factor"]
    levels: list[Any]
    default: Any = None
    descriptors: str | None = Field(default=None, min_length=1)

    def build(self) -> Variable:
        """Without its default and its descriptors, which name levels as the config spells them."""
        if self.type == "ordinal" and self.descriptors:
            raise ValueError("descriptors are for a factor: an ordinal's order says what is alike")
        return (Ordinal if self.type == "ordinal" else Factor)(self.levels, when=self.when)


class MatchEntry(Section):
    match: Number


Direction = Annotated[
    Annotated[Literal["minimize", "maximize"], Keyword, Tag("<word>")]
    | Annotated[MatchEntry, Tag("<match>")],
    Discriminator(lambda entry: "<match>" if isinstance(entry, dict | MatchEntry) else "<word>"),
]


class ObjectiveSection(Section):
    function: str | None = None
    command: list[str] | None = Field(default=None, min_length=1)
    steps: bool = False
    name: Annotated[list[str], Listed] | None = None
    unit: Annotated[list[Annotated[str, Field(max_length=LONGEST_UNIT)]], Listed] | None = None
    direction: Annotated[list[Direction], Listed] = ["minimize"]

    @field_validator("command", mode="before")
    @classmethod
    def _refuse_one_line(cls, command: Any) -> Any:
        if isinstance(command, str):
            raise ValueError(f"must be a list of arguments, such as {json.dumps(command.split())}")
        return command

    @model_validator(mode="after")
    def _allow_one_kind(self) -> Self:
        if self.function is not None and self.command is not None:
            raise ValueError("give a function or a command, not both")
        if self.unit and len(self.unit) != len(self.direction):
            raise ValueError(f'unit needs {len(self.direction)} entries, with "" for none')
        return self


class TableEntry(Section):
    table: str = Field(repr=False)  # a related study's URL may have a password
    value: Annotated[list[str], Listed] | None = None
    sheet: str | None = None


def _kind_of_initial(entry: Any) -> str:
    return "<points>" if isinstance(entry, list) else "<table>"


#: A path is accepted in place of a table's entry.
AsTable = BeforeValidator(lambda entry: {"table": entry} if isinstance(entry, str) else entry)
Initial = Annotated[
    Annotated[list[dict[str, Any]], Tag("<points>")] | Annotated[TableEntry, Tag("<table>")],
    Discriminator(_kind_of_initial),
    AsTable,
]


class Settings(Section):
    """The keys of ``run`` that a variant can override."""

    max_evals: Whole | None = Field(default=None, ge=1)
    max_time: Number | None = Field(default=None, gt=0)
    max_steps: Whole | None = Field(default=None, ge=1)
    max_cost: Number | None = Field(default=None, gt=0)
    target: Number | None = None
    fidelity: str | None = None
    prune: bool = True
    noisy: bool = False
    n_init: Whole | None = Field(default=None, ge=1)
    design: Annotated[Literal["sobol", "lhs"], Keyword] | None = None
    acquisition: Annotated[Literal["ei", "pi", "lcb", "mean", "thompson"], Keyword] | None = None
    initial: Initial | None = None
    related: Annotated[list[Annotated[TableEntry, AsTable]], Listed] | None = None
    candidates: str | None = Field(default=None, min_length=1)
    shared: Annotated[list[str], Listed] = []
    n_jobs: Whole | None = None
    timeout: Number | None = Field(default=None, gt=0)
    scheduler: str | None = Field(default=None, min_length=1)
    progress: bool = True

    @field_validator("n_jobs")
    @classmethod
    def _allow_all_cores(cls, n_jobs: int | None) -> int | None:
        if n_jobs is not None and n_jobs < 1 and n_jobs != -1:
            raise ValueError(f"must be at least 1, or -1 for all cores, got {n_jobs}")
        return n_jobs


class RunSection(Settings):
    seed: Whole | None = Field(default=None, ge=0)
    seeds: list[Annotated[Whole, Field(ge=0)]] | None = Field(default=None, min_length=1)
    constraints: Annotated[list[str], Listed] = []
    output: str | None = Field(default=None, min_length=1)
    storage: str | None = Field(default=None, min_length=1, repr=False)  # may have a password

    @model_validator(mode="after")
    def _check_seeds(self) -> Self:
        if self.seeds and self.seed is not None:
            raise ValueError("give seed or seeds, not both")
        if self.seeds and len(set(self.seeds)) < len(self.seeds):
            raise ValueError("seeds lists a seed twice")
        return self


class Config(Section):
    objective: ObjectiveSection = ObjectiveSection()
    space: dict[
        str,
        Annotated[
            FloatEntry | IntEntry | LevelsEntry,
            Field(discriminator="type"),
            BeforeValidator(_with_plain_type),
        ],
    ]
    run: RunSection = RunSection()
    variants: dict[str, Settings] = {}

    @field_validator("variants")
    @classmethod
    def _check_names(cls, variants: dict[str, Settings]) -> dict[str, Settings]:
        """A variant's name becomes a folder's name, so it must be valid on every system."""
        for name in variants:
            if not re.fullmatch(r"[^\W_][\w-]{0,60}", name):
                raise ValueError(f"the name {name!r} must consist of letters, digits, - and _")
            if re.fullmatch(r"con|prn|aux|nul|(com|lpt)\d", name, re.IGNORECASE):
                raise ValueError(f"the name {name!r} cannot be that of a folder on Windows")
        if len({name.casefold() for name in variants}) < len(variants):
            raise ValueError("two names differ in their letter case alone")
        return variants
