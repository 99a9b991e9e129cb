"""All that the search carries from one suggestion to the next, and its stored form.

The state holds no result. An empty one is always valid: the models are then fitted afresh.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any, NamedTuple

from spotlite.models.fitting.map_fit import Hyperparameters
from spotlite.models.fitting.warps import Warp

#: Version 1, which has no "version" key, is that of the first release.
VERSION = 2


@dataclass
class FitState:
    """The last fit of a global model."""

    hyperparameters: Hyperparameters | None = None
    rows: int = 0  # in the model at that time
    trials: int = 0  # that those rows stood for, repeats included


@dataclass
class LocalFitState:
    """The last fit of one output's local GP."""

    metric: list[list[float]]  # symmetric, over the trust region's columns
    hyperparameters: Hyperparameters | None = None


@dataclass
class TrustRegionState:
    centre: int  # a row of the trial data
    columns: list[int] = field(default_factory=list)  # those in which a step can move
    fits: list[LocalFitState] = field(default_factory=list)  # one for each output
    radius: float = 1.0  # relative to the spacing of the trials near the centre


class Step(NamedTuple):
    """How a suggestion was made, kept until its result is in."""

    local: bool
    expected_improvement: float = 0.0  # of a local step, in the units of y


@dataclass
class ScheduleState:
    """What decides between local and global steps."""

    first_rows: int  # how many rows were modelled at the start; they give the objective's scale
    seen: int  # how many rows have been reviewed
    trust_region: TrustRegionState
    steps: dict[str, Step] = field(default_factory=dict)  # by the trial's id
    spares: list[tuple[list[float], Step]] = field(default_factory=list)  # the next suggestions
    local_success: float = 0.5
    global_success: float = 0.5
    stalled: int = 0  # local steps in a row that neither expected nor brought a gain
    refining: bool = False  # whether the latest local step expected only a slight gain


@dataclass
class SearchState:
    options: dict[str, Any] | None = None  # those under which the rest was learned
    fits: dict[str, FitState] = field(default_factory=dict)  # by the model's name
    schedule: ScheduleState | None = None
    chain: list[float] = field(default_factory=list)  # the last sample of the GP of ranks
    cheap: SearchState | None = None  # of the search at the cheapest fidelity

    def fit(self, name: object) -> FitState:
        """The state of the model of that name, which is empty at first."""
        return self.fits.setdefault(str(name), FitState())

    def dump(self) -> dict[str, Any]:
        """The state as JSON data."""
        fits = {k: [fit.hyperparameters, fit.rows, fit.trials] for k, fit in self.fits.items()}
        data: dict[str, Any] = {"version": VERSION, "options": self.options, "fits": fits}
        if schedule := self.schedule:
            region = schedule.trust_region
            local_fits = [[fit.metric, fit.hyperparameters] for fit in region.fits]
            data["trust_region"] = [region.centre, region.columns, local_fits, region.radius]
            data["schedule"] = {key: getattr(schedule, key) for key in _SCHEDULE_KEYS}
        data["chain"] = self.chain
        return data | ({"cheap": self.cheap.dump()} if self.cheap else {})

    @classmethod
    def load(cls, data: dict[str, Any]) -> SearchState:
        """Read what `dump` gave. A newer version gives an empty state."""
        data = data if "version" in data else _from_version_1(data)
        if data["version"] > VERSION:
            return cls()
        fits = {k: FitState(_hyperparameters(h), *sizes) for k, (h, *sizes) in data["fits"].items()}
        cheap = cls.load(data["cheap"]) if "cheap" in data else None
        state = cls(data["options"], fits, chain=data.get("chain", []), cheap=cheap)
        if "schedule" in data:
            centre, columns, local, radius = data["trust_region"]
            local_fits = [LocalFitState(metric, _hyperparameters(h)) for metric, h in local]
            region = TrustRegionState(centre, columns, local_fits, radius)
            schedule = state.schedule = ScheduleState(trust_region=region, **data["schedule"])
            schedule.steps = {trial: Step(*step) for trial, step in schedule.steps.items()}
            schedule.spares = [(x, Step(*step)) for x, step in schedule.spares]
        return state


#: The stored fields of a `ScheduleState`, each with its key in version 1.
_SCHEDULE_KEYS = {
    **{key: key for key in ("seen", "steps", "spares", "local_success", "global_success")},
    "first_rows": "early",
    "stalled": "hopeless",
    "refining": "polishing",
}


def _hyperparameters(data: list[Any] | None) -> Hyperparameters | None:
    return Hyperparameters(data[0], Warp(*data[1]), *data[2:]) if data else None


def _from_version_1(old: dict[str, Any]) -> dict[str, Any]:
    def listed(part: dict[str, Any]) -> list[Any] | None:
        keys = ("log_ratio", "warp_fields", "theta", "variance", "nugget", "fits")
        return [part["belief"][key] for key in keys] if part["belief"] else None

    names = {"sloped": "gradients"}
    surveys = old.get("surveys", {}).items()
    fits = {names.get(k, k): [listed(fit), fit["rows"], fit["trials"]] for k, fit in surveys}
    fits["user"] = [None, old.get("fitted", 0), 0]
    data = {"version": VERSION, "options": old.get("options"), "fits": fits}
    if basin := old.get("basin"):
        local_fits = [[lens["metric"], listed(lens)] for lens in basin["lenses"]]
        data["trust_region"] = [basin["centre"], basin["columns"], local_fits, basin["radius"]]
        data["schedule"] = {key: old[its_key] for key, its_key in _SCHEDULE_KEYS.items()}
    return data
