"""Place two heaters so that a plate is evenly warm, with coarse meshes as cheap approximations.

The temperature T solves Poisson's equation −ΔT = q on the unit square, with T = 0 at its edges.
It is computed by finite differences.
"""

import numpy as np
import scipy.sparse
from scipy.sparse.linalg import spsolve

import spotlite as sl

FINEST = 96


def simulate(params: dict) -> sl.Outcome:
    """The root mean square deviation from the temperature 1, over an elliptical work area."""
    cells = params["mesh"]
    x, y = np.meshgrid(*[np.arange(1, cells) / cells] * 2)
    heat = sum(
        np.exp(-((x - 0.5 - offset) ** 2 + (y - params["height"]) ** 2) / params["radius"] ** 2)
        for offset in (-params["gap"] / 2, params["gap"] / 2)
    )
    heat *= params["power"] / (np.pi * params["radius"] ** 2)
    second = scipy.sparse.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=x.shape)
    laplacian = cells**2 * scipy.sparse.kronsum(second, second, format="csc")
    temperature = spsolve(laplacian, heat.ravel()).reshape(x.shape)
    area = ((x - 0.5) / 0.3) ** 2 + ((y - 0.6) / 0.15) ** 2 < 1
    deviation = np.sqrt(np.mean((temperature[area] - 1) ** 2))
    # A sparse factorisation of this mesh takes about cells³ operations. The finest mesh costs 1.
    return sl.Outcome(deviation, cost=(cells / FINEST) ** 3)


space = {
    "mesh": sl.Ordinal([12, 24, 48, FINEST]),
    "gap": sl.Float(0.1, 0.8),
    "height": sl.Float(0.2, 0.8),
    "radius": sl.Float(0.05, 0.2),
    "power": sl.Float(1, 10, log=True),
}
result = sl.minimize(simulate, space, fidelity="mesh", max_cost=12, name="deviation", seed=0)
print("trials on each mesh:", result.trials.mesh.value_counts().sort_index().to_dict())
print(f"best deviation {result.value:.4f} with {result.params}")
