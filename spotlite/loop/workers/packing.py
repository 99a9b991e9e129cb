"""Pickles the objective for another process, even a lambda, a closure or a notebook's function."""

import io
import pickle
import sys
from collections.abc import Callable
from importlib.machinery import ModuleSpec
from types import FunctionType, ModuleType
from typing import Any

import cloudpickle


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    """Notes the top-level functions and classes of the main script that it comes across."""

    def __init__(self, file: io.BytesIO) -> None:
        super().__init__(file)
        self.from_main: dict[str, Any] = {}

    def reducer_override(self, item: Any) -> Any:
        if isinstance(item, FunctionType | type):
            name = item.__qualname__
            if vars(sys.modules["__main__"]).get(name) is item:
                self.from_main[name] = item
        return super().reducer_override(item)

    def send(self, item: Any) -> None:
        try:
            self.dump(item)
        except Exception as error:
            raise TypeError(f"the objective cannot be sent to another process: {error}") from error


def pack(task: Callable[..., Any]) -> bytes:
    """The task as bytes for `pickle.loads`."""
    _Pickler(file := io.BytesIO()).send(task)
    return file.getvalue()


def pack_with_main(task: Callable[..., Any]) -> bytes:
    """The task as bytes for `unpack_with_main`, with what it uses of the main script."""
    main, pickler = sys.modules["__main__"], _Pickler(file := io.BytesIO())
    pickler.send(task)
    names = dict(pickler.from_main)
    if path := getattr(main, "__file__", None):
        names["__file__"] = path
    if spec := getattr(main, "__spec__", None):
        names["__spec__"] = ModuleSpec(spec.name, None)
    pickler.send(names)  # the pickler's memo makes these the very objects that the task holds
    return file.getvalue()


def unpack_with_main(payload: bytes) -> Any:
    """Load a task, and make `__main__` stand for the user's script, without running that.

    multiprocessing pickles functions by name, so an objective that hands the script's functions
    to a pool needs them in `__main__`. A spawned process imports the script from its `__file__`.
    """
    unpickler = pickle.Unpickler(io.BytesIO(payload))
    task, main = unpickler.load(), ModuleType("__main__")
    vars(main).update(unpickler.load())
    sys.modules["__main__"] = sys.modules["__mp_main__"] = main
    return task
