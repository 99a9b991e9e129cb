"""The bodies of the lab's requests. Their values are read like the cells of a table."""

import math
from collections.abc import Mapping
from typing import Any, TypeAlias

from pydantic import BaseModel, ConfigDict, Field

from spotlite._checks import blaming, did_you_mean
from spotlite.loop import Outcome
from spotlite.loop.tables.reading.level_matching import read_level
from spotlite.sheets.cell_values import is_blank, normalized, read_constraint, read_number
from spotlite.space import Point, Space, Variable
from spotlite.space.levels import Levels

#: Other writers wait while a plan is made, so it is at most one large plate.
LARGEST_PLAN = 384

Cell: TypeAlias = str | bool | int | float | None


class Form(BaseModel):
    model_config = ConfigDict(strict=True, extra="forbid", frozen=True)


class PlanForm(Form):
    n: int = Field(default=1, ge=1, le=LARGEST_PLAN)
    fixed: dict[str, Cell] = {}

    def fixed_values(self, space: Space) -> dict[str, Any]:
        codes = _codes(space, self.fixed)
        return {name: space.variables[name].value(code) for name, code in codes.items()}


class ResultForm(Form):
    trial: int
    version: int
    values: dict[str, Cell] = {}
    constraints: list[Cell] = []
    settings: dict[str, Cell] = {}
    cost: Cell = None
    failed: bool = False
    error: str = ""

    @property
    def failure(self) -> str | None:
        """Why the trial failed, if it did."""
        if self.failed or "failed" in map(_word, self.values.values()):
            return self.error.strip() or "it was entered as failed"
        return None

    def outcome(self) -> Outcome:
        """The result by name, without the values that are still to come."""
        given = {n: cell for n, cell in self.values.items() if _word(cell) not in ("", "pending")}
        if not given:
            raise ValueError("enter a result, or mark the trial as failed")
        values = {name: _finite(name, cell) for name, cell in given.items()}
        return Outcome(values, constraints=self.told_constraints, cost=self.told_cost)

    @property
    def told_constraints(self) -> list[float | bool]:
        constraints = []
        for k, cell in enumerate(self.constraints if any(map(_word, self.constraints)) else ()):
            with blaming(f"constraint {k}"):
                constraints.append(read_constraint(cell, set()))
        return constraints

    @property
    def told_cost(self) -> float | None:
        return None if is_blank(self.cost) else _finite("cost", self.cost)

    def point(self, space: Space, planned: Point) -> Point:
        """The planned point, with the settings that were measured."""
        codes = {name: code for name, _, code in space.parts(planned)}
        codes |= _codes(space, self.settings)

        def code(name: str, _: Variable) -> float:
            if name not in codes:
                raise ValueError(f"with these settings, {name!r} needs a value too")
            return codes[name]

        return space.assemble(code) if self.settings else planned


def _word(cell: Cell) -> str:
    return "" if cell is None else normalized(str(cell))


def _finite(name: str, cell: Cell) -> float:
    with blaming(name):
        if not math.isfinite(number := read_number(cell, set())):
            raise ValueError(f"{cell!r} is not a finite number")
    return number


def _codes(space: Space, cells: Mapping[str, Cell]) -> dict[str, float]:
    """The codes of the variables whose cells are not blank."""
    codes: dict[str, float] = {}
    for name, cell in cells.items():
        if (variable := space.variables.get(name)) is None:
            raise ValueError(f"unknown variable {name!r}{did_you_mean(name, space.variables)}")
        if isinstance(variable, Levels) and cell in variable.labels:
            codes[name] = variable.labels.index(str(cell))
        elif not is_blank(cell):
            with blaming(name):
                codes[name] = (
                    read_level(variable, True, cell, set())
                    if isinstance(variable, Levels)
                    else variable.code(read_number(cell, set()))
                )
    return codes
