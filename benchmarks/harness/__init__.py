"""Compares optimizers on suites of problems. `compare.py` and `ablation.py` are its commands.

A suite is a function that takes a seed and yields problems. `coco`, `classic`, `sklearn_models`
and `hpo_tables` define the suites, and `suites` names them. `runs` runs the `optimizers` on them
and stores the results, which `scoring` and `plots` summarise.
"""
