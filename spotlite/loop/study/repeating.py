"""Does a transaction's work again if its connection was lost, and others have written since."""

from collections.abc import Callable
from contextlib import suppress
from functools import wraps
from typing import ParamSpec, TypeVar

from spotlite.loop.storage.base import TransactionLost

P = ParamSpec("P")
T = TypeVar("T")


def repeated(function: Callable[P, T]) -> Callable[P, T]:
    """For a function that opens an outermost transaction, and can safely be called again."""

    @wraps(function)
    def repeat(*args: P.args, **kwargs: P.kwargs) -> T:
        while True:
            with suppress(TransactionLost):
                return function(*args, **kwargs)

    return repeat
