"""What experiments at given points would give, according to the model of the report's plots.

`predictor` has the models, `notes` the warnings that go with a prediction, and `purposes` tells
exploring from exploiting. `columns` turns all of that into the columns of a table.
"""

from spotlite.report.predictions.columns import (
    explain,
    explanation_cells,
    explanation_names,
    predict,
    prediction_names,
)
from spotlite.report.predictions.predictor import Predictor

__all__ = [
    "Predictor",
    "explain",
    "explanation_cells",
    "explanation_names",
    "predict",
    "prediction_names",
]
