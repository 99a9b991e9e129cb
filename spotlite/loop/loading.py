"""Opens a stored study by itself, with the problem that it has stored."""

import contextlib
import os
from typing import Any

from spotlite.errors import TableError
from spotlite.loop.engine import Engine
from spotlite.loop.optimizer import Optimizer
from spotlite.loop.storage.base import Location
from spotlite.loop.storage.locations import locate
from spotlite.loop.study.stored_problem import StoredProblem
from spotlite.space import Space


def load_study(
    storage: str | os.PathLike[str], *, constraints: Any = None, candidates: Any = None
) -> Optimizer:
    """Open a stored study without the script or the config that made it.

    It has the space, the objectives and the options of the last run. Opening and reading write
    nothing. A level that was a function or another object comes back as its name. A study
    of the first release has not stored its constraints, its noise or the names of its objectives.

    Parameters
    ----------
    storage : path or URL
        The study, which must exist.
    constraints : list of str or callable, optional
        Those that were functions, without which `ask` refuses. The stored expressions still hold,
        and further ones are stored with the next change.
    candidates : path or DataFrame, optional
        The pool. `ask` needs it if the study had a DataFrame, or a file that is no longer there.
    """
    location = locate(storage)
    return Optimizer._of(restore(location, StoredProblem.read(location), constraints, candidates))


def restore(
    location: Location,
    problem: StoredProblem,
    constraints: Any = None,
    candidates: Any = None,
    with_pool: bool = True,
) -> Engine:
    """The engine of a stored study. Without its pool it opens faster, but cannot suggest."""
    is_changed = constraints is not None or candidates is not None
    given = problem.space.constraints.given
    if constraints is not None:
        expressions = [each for each in given if isinstance(each, str)]
        more = Space(problem.space.spec, constraints).constraints.given
        given = [*expressions, *(each for each in more if each not in expressions)]
    goal = {"direction": problem.objectives.directions, "name": problem.objectives.names}
    options: dict[str, Any] = {"constraints": given, "storage": location, **goal, **problem.options}
    engine = None
    if candidates is None and with_pool and isinstance(problem.pool, str):
        with contextlib.suppress(TableError):  # the results can be read and told without it
            engine = Engine(problem.space.spec, candidates=problem.pool, **options)
            candidates = problem.pool
    engine = engine or Engine(problem.space.spec, candidates=candidates, **options)
    lacks_pool = bool(problem.pool) and candidates is None
    if lacks_pool or not is_changed:
        engine.study.withdraw("problem")  # a script may change it while this study is open
    if lacks_pool:
        source = f"the file {problem.pool}" if isinstance(problem.pool, str) else "a DataFrame"
        engine.obstacle = _obstacle(f"its candidates came from {source}", "candidates")
    if problem.lost_constraints and constraints is None:
        cause = f"its constraint {problem.lost_constraints[0]} was a function"
        engine.obstacle = _obstacle(cause, "constraints")
    return engine


def _obstacle(cause: str, option: str) -> str:
    return (
        f"the study cannot suggest trials by itself, because {cause}, which it does not have. "
        f"Use its script or config, or load_study(…, {option}=…)"
    )
