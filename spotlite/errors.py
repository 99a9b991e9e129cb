"""The project's own errors and warnings. Bad arguments raise `ValueError` or `TypeError`."""

import numpy as np


class SpotliteError(Exception):
    """Base class of spotlite's own errors."""


class SpaceExhausted(SpotliteError):
    """Every point of a finite space has been tried or is pending."""


class NoFeasiblePoint(SpotliteError, ValueError):
    """No point was found that satisfies the known constraints."""


class StorageError(SpotliteError):
    """A study file cannot be read or written."""


class WrongStudy(StorageError, ValueError):
    """A file is no study that this release reads, or is the study of another problem."""


class IncompleteProblem(SpotliteError, ValueError):
    """A study was opened by itself, and lacks a part of its problem that a suggestion needs."""


class ConfigError(SpotliteError, ValueError):
    """A config file is unreadable or invalid. The message names the file and the key."""


class TableError(SpotliteError, ValueError):
    """A table is unreadable or ambiguous. The message names the row and the column."""


class ExecutorError(SpotliteError):
    """An executor broke down. The trials that it held stay pending."""


class TrialLost(SpotliteError):
    """A trial ran into its timeout, or its worker died."""


class Pruned(SpotliteError):
    """Raised by `tell_step` to end a trial early. Let it pass, and `minimize` catches it."""


class CommandError(SpotliteError):
    """An external command failed, or printed no result."""


class NotFittedError(SpotliteError, ValueError, AttributeError):
    """A model was used before it had any data."""


class FactorizationError(SpotliteError, np.linalg.LinAlgError):
    """A matrix is not positive definite, even with the largest jitter allowed."""


class TooLarge(SpotliteError, MemoryError):
    """A matrix would not fit in memory. Nothing was allocated for it."""


class NumericalWarning(RuntimeWarning):
    """A matrix was nearly singular, so jitter was added or terms of a trend were left out."""


class ConvergenceWarning(RuntimeWarning):
    """An iteration stopped short of its tolerance. The message gives the residual."""


class OutsideSpaceWarning(UserWarning):
    """A result lies outside the space. It informs the model, but is never the best."""


class RelatedStudyWarning(UserWarning):
    """A related study is used only in part, or from the study's own copy of a lost file."""
