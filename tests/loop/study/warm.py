"""A run for other processes. Importing this loads the compiled kernels."""

import os
import time

import spotlite as sl

SPACE = {"a": sl.Float(0, 1), "n": sl.Int(1, 9)}


def objective(params):
    return (params["a"] - 0.3) ** 2 + abs(params["n"] - 4)


def run(study, told, max_evals, company=0):
    """Logs each count of results to `told`. With `company`, waits until so many have a trial."""

    def together(params):
        study.with_name(f"{os.getpid()}.here").touch()
        while len(list(study.parent.glob("*.here"))) < company:
            time.sleep(0.01)
        return sl.Outcome(objective(params), info=os.getpid())

    with told.open("a") as log:
        sl.minimize(
            together if company else objective,
            SPACE,
            max_evals=max_evals,
            seed=0,
            storage=study,
            callback=lambda result: print(result.nfev, file=log, flush=True),
        )


sl.minimize(objective, SPACE, max_evals=15, seed=0)
