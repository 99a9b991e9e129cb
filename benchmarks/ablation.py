"""Measures what each part of the search is worth, by switching it off in the `SearchConfig`.

For each part it prints the regret without the part over the regret with it, on a suite where the
part should help. Finished runs are kept in FOLDER/runs.jsonl and are not repeated. After a change
to spotlite, delete that file or choose another folder.
"""

import argparse
import math
from dataclasses import replace
from functools import partial
from pathlib import Path

import common  # noqa: F401

# isort: split
from harness.optimizers import run_spotlite
from harness.runs import collect
from harness.scoring import score
from harness.suites import SUITES

from spotlite.search.config import SearchConfig

DEFAULT = SearchConfig()


def changed(section, **values):
    """Return the default config with other values in one of its sections."""
    return replace(DEFAULT, **{section: replace(getattr(DEFAULT, section), **values)})


def with_fixed_metric():
    """Give the change of the trust region's metric a prior so narrow that it stays as it is."""
    fit = DEFAULT.trust_region.fit
    deviations = (*fit.kernel_deviations[:-1], 1e-6)
    return changed("trust_region", fit=replace(fit, kernel_deviations=deviations))


#: For each part, the suite on which it is measured and the config that lacks it.
ABLATIONS = {
    "trust_region": ("bbob5", changed("trust_region", start=math.inf, late_start=math.inf)),
    "fitted_metric": ("bbob5", with_fixed_metric()),
    "quadratic": ("bbob5", replace(DEFAULT, without=frozenset({"quadratic"}))),
    "warp": ("bbob5", replace(DEFAULT, without=frozenset({"warp"}))),
    "noise_discount": ("noisy5", changed("acquisition", noise_discount=0)),
    "main_effects": ("classic", replace(DEFAULT, without=frozenset({"main_effects"}))),
    "ranks": ("hpo", replace(DEFAULT, without=frozenset({"ranks"}))),
    "leaving_basins": ("deceptive", changed("schedule", patience=math.inf)),
}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--parts", nargs="+", choices=ABLATIONS, default=list(ABLATIONS))
    parser.add_argument("--seeds", nargs="+", type=int, default=[2, 3])
    parser.add_argument("--folder", type=Path, default=Path("build/ablation"))
    args = parser.parse_args()
    if min(args.seeds) < 1:
        parser.error("seeds start at 1, as COCO's instances do")
    path, seeds = args.folder / "runs.jsonl", sorted(set(args.seeds))
    for part in args.parts:
        suite, config = ABLATIONS[part]
        optimizers = {
            "spotlite": run_spotlite,
            f"without_{part}": partial(run_spotlite, _search_config=config),
        }
        runs = collect(path, {suite: SUITES[suite]}, seeds, optimizers)
        [row] = score(runs, "spotlite").itertuples()
        print(
            f"Without {part}, the regret on {suite} is {row.ratio:.2f} times as high "
            f"(standard error {row.standard_error:.2f}×).",
            flush=True,
        )


if __name__ == "__main__":
    main()
