"""The suites by name. Each takes a seed and yields problems."""

from functools import partial

from . import classic, coco, hpo_tables, sklearn_models

SUITES = {
    "bbob5": partial(coco.bbob, dimension=5, budget=100),
    "bbob10": partial(coco.bbob, dimension=10, budget=200),
    "noisy5": partial(coco.bbob, dimension=5, budget=100, noise=0.2),
    "mixint5": partial(coco.mixed_integer, dimension=5, budget=75),
    "sklearn": sklearn_models.suite,
    "hpo": hpo_tables.suite,
    "classic": partial(classic.suite, rows=classic.MULTIMODAL),
    "wide": partial(classic.suite, rows=classic.HIGH_DIMENSIONAL),
    "deceptive": partial(classic.suite, rows=classic.DECEPTIVE),
}
