"""The acquisition of a single objective: log expected improvement, or the user's formula."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from spotlite.search.acquisition.base import FormulaOfModel
from spotlite.search.acquisition.fantasies import with_fantasies
from spotlite.search.acquisition.formulas import (
    Formula,
    log_augmented_improvement,
    log_expected_improvement,
)
from spotlite.search.acquisition.target import FromTarget, OfDistance, log_expected_closeness
from spotlite.search.config import AcquisitionConfig
from spotlite.search.surrogates.base import StepModels


@dataclass(frozen=True)
class ImprovementBuilder:
    """Without a `formula`, it uses augmented EI with the noise that the model has fitted."""

    config: AcquisitionConfig
    formula: Formula | None = None

    def build(self, models: StepModels, best: float, rng: np.random.Generator) -> FormulaOfModel:
        [output] = models.objectives
        output, best = with_fantasies(output, models.pending, models.failed, best, self.config)
        if output.target is not None:
            is_ei = self.formula in (None, log_expected_improvement)
            formula = OfDistance(self.formula) if self.formula and not is_ei else None
            shifted = FromTarget(formula or log_expected_closeness, output.target)
            return FormulaOfModel(output, shifted, best, logarithmic=is_ei)
        if self.formula:
            return FormulaOfModel(output, self.formula, best, logarithmic=False)
        noise = self.config.noise_discount * output.model.nugget_
        augmented = partial(log_augmented_improvement, noise=noise)
        return FormulaOfModel(output, augmented if noise else log_expected_improvement, best)
