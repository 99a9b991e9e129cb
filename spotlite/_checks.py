"""Checks of arguments, whose errors name the argument."""

from __future__ import annotations

import math
import sys
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from difflib import get_close_matches
from numbers import Integral, Real
from typing import Any

import numpy as np

#: Suggestions for unknown options: other optimizers' names, and ours that differ in a config.
_SYNONYMS = {
    **dict.fromkeys(("n_trials", "n_calls", "n_iter", "maxfev", "budget"), "max_evals"),
    **dict.fromkeys(("n_initial_points", "n_startup_trials"), "n_init"),
    "random_state": "seed",
    "x0": "initial",
    "executor": "scheduler",
}


def whole_number(name: str, value: Any, minimum: int) -> int:
    """Return `value` as an int that is at least `minimum`."""
    if isinstance(value, bool) or not isinstance(value, Integral):
        raise TypeError(f"{name} must be an integer, got {value!r}")
    if int(value) < minimum:
        raise ValueError(f"{name} must be at least {minimum}, got {value}")
    return int(value)


def finite_number(name: str, value: Any, minimum: float = -math.inf) -> float:
    """Return `value` as a finite float that is at least `minimum`."""
    if isinstance(value, bool) or not isinstance(value, Real):
        raise TypeError(f"{name} must be a number, got {value!r}")
    if not math.isfinite(value):
        raise ValueError(f"{name} must be finite, got {value}")
    if value < minimum:
        raise ValueError(f"{name} must be at least {minimum:g}, got {value}")
    return float(value)


def positive_number(name: str, value: Any) -> float:
    if finite_number(name, value) <= 0:
        raise ValueError(f"{name} must be positive, got {value}")
    return float(value)


def one_of(name: str, value: Any, choices: Collection[str]) -> str:
    if isinstance(value, str) and value in choices:
        return value
    listed = ", ".join(map(repr, choices))
    raise ValueError(f"{name} must be one of {listed}, got {value!r}{did_you_mean(value, choices)}")


def did_you_mean(word: Any, choices: Collection[str]) -> str:
    """The end of an error message that suggests the closest choice, or nothing."""
    ours = _SYNONYMS.get(str(word))
    close = [ours] if ours in choices else get_close_matches(str(word), list(choices), n=1)
    return f"; did you mean {close[0]!r}?" if close else ""


def generator(seed: Any) -> np.random.Generator:
    """The user's Generator, or a new one from their integer seed."""
    given = isinstance(seed, np.random.Generator)
    return np.random.default_rng(seed if given else whole_number("seed", seed, 0))


@contextmanager
def blaming(place: str) -> Iterator[None]:
    """Prefix the message of a TypeError or ValueError with `place`."""
    try:
        yield
    except (TypeError, ValueError) as error:
        raise type(error)(f"{place}: {error}") from None


def is_frame(data: Any) -> bool:
    """Whether `data` is a DataFrame, without importing pandas to find out."""
    return "pandas" in sys.modules and isinstance(data, sys.modules["pandas"].DataFrame)


def is_missing(cell: Any) -> bool:
    """Whether `cell` is None, NaN or one of pandas's markers."""
    if isinstance(cell, float | np.floating):
        return bool(np.isnan(cell))
    return cell is None or type(cell).__name__ in ("NAType", "NaTType")
