"""Use ask and tell to run simulated reactions in batches of four. Some of them fail."""

import math

import spotlite as sl

BOILING_POINTS = {"water": 100, "ethanol": 78, "toluene": 111}
EFFICIENCY = {"water": 0.6, "ethanol": 0.95, "toluene": 0.8}


def run_reaction(temperature: int, hours: float, solvent: str) -> float:
    rate = math.exp((temperature - 70) / 20)
    return 100 * EFFICIENCY[solvent] * (1 - math.exp(-rate * hours)) * math.exp(-rate * hours / 20)


space = {
    "temperature": sl.Int(20, 120, step=5),
    "hours": sl.Float(0.5, 12, log=True),
    "solvent": sl.Factor(list(BOILING_POINTS)),
}
optimizer = sl.Optimizer(space, direction="maximize", seed=0)  # add storage="lab.db" to save it
optimizer.add({"temperature": 25, "hours": 2.0, "solvent": "water"}, 11.3)  # an earlier result

for plate in range(6):
    for trial in optimizer.ask(4):
        if trial.params["temperature"] > BOILING_POINTS[trial.params["solvent"]]:
            optimizer.fail(trial, "boiled over")
        else:
            optimizer.tell(trial, run_reaction(**trial.params))
    print(f"plate {plate}: best yield {optimizer.result().value:.1f}%")

print(optimizer.result().params)
