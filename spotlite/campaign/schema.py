"""The keys of a config and their types. What the values may be is checked by what they build."""

from __future__ import annotations

from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field, field_validator, model_validator

from spotlite._checks import did_you_mean
from spotlite.space import Factor, Float, Int, Ordinal, Variable


class Section(BaseModel):
    model_config = ConfigDict(strict=True, frozen=True, allow_inf_nan=False)

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, data: Any) -> Any:
        for key in data if isinstance(data, dict) else ():
            if key not in cls.model_fields:
                hint = (
                    did_you_mean(key, cls.model_fields)
                    or f"; the keys are {', '.join(cls.model_fields)}"
                )
                raise ValueError(f"unknown key {key!r}{hint}")
        return data


class FloatEntry(Section):
    type: Literal["float"]
    low: float
    high: float
    log: bool = False
    step: float | None = None

    def build(self) -> Variable:
        return Float(self.low, self.high, log=self.log, step=self.step)


class IntEntry(Section):
    type: Literal["int"]
    low: int
    high: int
    log: bool = False
    step: int = 1

    @field_validator("low", "high", "step", mode="before")
    @classmethod
    def _allow_exponents(cls, number: Any) -> Any:
        """1e3 is a float in TOML."""
        return int(number) if isinstance(number, float) and number.is_integer() else number

    def build(self) -> Variable:
        return Int(self.low, self.high, log=self.log, step=self.step)


class LevelsEntry(Section):
    type: Literal["ordinal", "factor"]
    levels: list[Any]

    def build(self) -> Variable:
        return Ordinal(self.levels) if self.type == "ordinal" else Factor(self.levels)


class ObjectiveSection(Section):
    function: str
    name: str = Field(default="value", min_length=1)
    direction: Literal["minimize", "maximize"] = "minimize"


class RunSection(Section):
    max_evals: int | None = Field(default=None, ge=1)
    max_time: float | None = Field(default=None, gt=0)
    target: float | None = None
    seed: int | None = Field(default=None, ge=0)
    n_init: int | None = Field(default=None, ge=1)
    design: Literal["sobol", "lhs"] | None = None
    acquisition: Literal["ei", "pi", "lcb", "mean"] | None = None
    initial: list[dict[str, Any]] | None = None
    progress: bool = True
    output: str | None = Field(default=None, min_length=1)


class Config(Section):
    objective: ObjectiveSection
    space: dict[str, Annotated[FloatEntry | IntEntry | LevelsEntry, Field(discriminator="type")]]
    run: RunSection = RunSection()
