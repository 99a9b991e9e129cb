"""`add_study` brings the trials of an Optuna study, with their curves, into a spotlite study."""

from optuna import Study
from optuna.trial import TrialState

from spotlite._checks import blaming
from spotlite.integrations.optuna import records
from spotlite.loop import Optimizer, Record, Trial, tables


def add_study(optimizer: Optimizer, study: Study) -> list[Trial]:
    """Add an Optuna study's finished trials, with their intermediate values as steps.

    Complete, pruned and failed trials keep their states, and get new ids. Either all are added, or
    on an error none. Those that the optimizer has already are skipped, and so is a pruned or failed
    trial that ended before it had all of its params.

    Parameters
    ----------
    optimizer : Optimizer
        Its variables must have the names of the study's params, and its direction be the study's.
    study : optuna.Study

    Returns
    -------
    list of Trial
        The trials that were added.
    """
    if not (isinstance(optimizer, Optimizer) and isinstance(study, Study)):
        kinds = f"{type(optimizer).__name__} and {type(study).__name__}"
        raise TypeError(f"add_study takes a spotlite Optimizer and an Optuna Study, got {kinds}")
    target, directions = optimizer._engine.study, records.directions(study)
    if (own := list(target.objectives.directions)) != directions:
        raise ValueError(f"the optimizer's direction is {own}, but the study's is {directions}")
    trials = [trial for trial in records.all_trials(study) if trial.state.is_finished()]
    space, constraints, found = target.space, records.constraint_names(trials), []
    middles = {name: each.value(each.decode(0.5)) for name, each in space.variables.items()}
    for trial in trials:
        with blaming(f"Optuna's trial {trial.number}"):
            needed = space.params(space.point(middles | trial.params))
            lacking = any(space.variables[name].size != 1 for name in needed.keys() - trial.params)
            if trial.state == TrialState.COMPLETE or not lacking:
                record = Record(0, space.point(trial.params))
                found.append(records.finished(record, trial, constraints, len(directions)))
    with target.transaction():
        added = [target.add(record) for record in tables.not_yet_in(space, target.log, found)]
        target.warn_if_outside(added, stacklevel=2)
    return [record.trial(space) for record in added]
