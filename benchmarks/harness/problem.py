"""What an optimizer is asked to minimize."""

from collections.abc import Callable
from dataclasses import dataclass


@dataclass(frozen=True)
class Problem:
    """One instance of a test problem.

    Attributes
    ----------
    name : str
        The same for every instance of the problem.
    space : dict
        spotlite's variables by name. The adapters translate them for the other optimizers.
    objective : callable
        Takes a dict of params and returns the value to minimize.
    regret : callable
        Takes a value and returns how far it is from the best possible one.
    budget : int
        The number of trials.
    seed : int
        The seed of the optimizer and of the noise.
    noise : float
        The optimizer sees the value as if its regret were multiplied by exp(noise × z), with z
        standard normal. The score uses the true value.
    """

    name: str
    space: dict
    objective: Callable[[dict], float]
    regret: Callable[[float], float]
    budget: int
    seed: int
    noise: float = 0.0


def distance_to(optimum):
    """Return the usual regret function: the value minus the optimum."""
    return lambda value: value - optimum
