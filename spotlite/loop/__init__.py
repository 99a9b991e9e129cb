"""Studies and the loop that runs them. The packages above import only the names listed here.

`Match`, `Optimizer`, `Outcome`, `Result`, `Trial`, `minimize`, `maximize` and `tell_step` are
public. The others are the internal interface: an `Engine` changes a study, `run` evaluates its
trials, a `Snapshot` reads it, and `tables` converts it to and from spreadsheets.
"""

from spotlite.loop import tables
from spotlite.loop.engine import Engine
from spotlite.loop.optimizer import Optimizer
from spotlite.loop.related import RelatedFile
from spotlite.loop.result import Result
from spotlite.loop.running.limits import Limits
from spotlite.loop.running.minimizing import maximize, minimize
from spotlite.loop.running.run import check_one_at_a_time, run
from spotlite.loop.study.objectives import Match, Objectives
from spotlite.loop.study.outcome import Outcome
from spotlite.loop.study.snapshot import Snapshot
from spotlite.loop.study.stored import stored_earlier_codes
from spotlite.loop.study.trial import FINISHED, Record, Trial
from spotlite.loop.workers import Task, choose_workers, tell_step
from spotlite.loop.workers.base import UNBUFFERED
from spotlite.loop.workers.signals import StopSignals, with_status

__all__ = ["Match", "Optimizer", "Outcome", "Result", "Trial", "maximize", "minimize", "tell_step"]
__all__ += ["FINISHED", "Engine", "Objectives", "Record", "RelatedFile", "Snapshot", "tables"]
__all__ += ["check_one_at_a_time", "stored_earlier_codes"]
__all__ += ["UNBUFFERED", "Limits", "StopSignals", "Task", "choose_workers", "run", "with_status"]
