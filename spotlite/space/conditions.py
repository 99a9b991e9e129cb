"""Conditional variables: which are active, given the values of their parents."""

import graphlib
from collections import Counter
from collections.abc import Mapping
from typing import TypeAlias

from spotlite._checks import blaming, did_you_mean
from spotlite.space.levels import Levels
from spotlite.space.variable import Variable

#: For each parent, the codes under which a variable is active. All parents must be active too.
Rule: TypeAlias = dict[str, frozenset[float]]
Rules: TypeAlias = dict[str, Rule]


def resolve(variables: Mapping[str, Variable]) -> Rules:
    """The rule of every variable, parents first. Raises ValueError."""
    rules = {}
    for name, variable in variables.items():
        with blaming(f"variable {name!r}: when"):
            when = (variable.when or {}).items()
            rules[name] = {parent: _codes(variables, parent, values) for parent, values in when}
    try:
        return {name: rules[name] for name in graphlib.TopologicalSorter(rules).static_order()}
    except graphlib.CycleError as error:
        cycle = " → ".join(map(repr, error.args[1]))
        raise ValueError(f"the conditions form a cycle: {cycle}") from None


def count_points(rules: Rules, sizes: Mapping[str, int]) -> int:
    """The number of distinct points. Groups that no condition links are counted separately."""
    total, rules = 1, dict(rules)
    while rules:
        root, *rest = component = _component(rules)
        others = {name: rules[name] for name in rest}
        # Codes that activate the same children have the same count, so it is computed once.
        named = {code for rule in others.values() for code in rule.get(root, ())}
        children = ((name for name in rest if code in others[name].get(root, ())) for code in named)
        kinds = Counter(map(frozenset, children))
        kinds[frozenset()] += sizes[root] - len(named)
        branches = ((n, _remaining_rules(others, root, active)) for active, n in kinds.items() if n)
        total *= sum(codes * count_points(remaining, sizes) for codes, remaining in branches)
        rules = {name: rule for name, rule in rules.items() if name not in component}
    return total


def _component(rules: Rules) -> list[str]:
    """The connected component of the first variable in the graph of conditions, parents first."""
    members, size = {next(iter(rules))}, 0
    while size < len(members):
        size = len(members)
        for name, rule in rules.items():
            if name in members or not members.isdisjoint(rule):
                members.update((name, *rule))
    return [name for name in rules if name in members]


def _remaining_rules(rules: Rules, root: str, activated: frozenset[str]) -> Rules:
    """The rules of the variables that can still be active once `root` has a value."""
    left: Rules = {}
    for name, rule in rules.items():
        if all(name in activated if parent == root else parent in left for parent in rule):
            left[name] = {parent: codes for parent, codes in rule.items() if parent != root}
    return left


def _codes(variables: Mapping[str, Variable], name: str, values: object) -> frozenset[float]:
    if name not in variables:
        raise ValueError(f"there is no variable {name!r}{did_you_mean(name, variables)}")
    parent = variables[name]
    if parent.size is None:
        raise ValueError(f"{name!r} is continuous; only a variable with levels or steps can decide")
    # A tuple can be one level, or else a list of them.
    level = isinstance(parent, Levels) and any(repr(values) == repr(v) for v in parent.levels)
    several = isinstance(values, list | set | frozenset | range | tuple)
    listed = list(values) if several and not level else [values]  # type: ignore[call-overload]
    if not listed:
        raise ValueError(f"it lists no value of {name!r}")
    with blaming(repr(name)):
        codes = list(map(parent.code, listed))
    if outside := [code for code in codes if not parent.contains(code)]:
        raise ValueError(f"{name!r} never takes the value {parent.cell(outside[0])}")
    return frozenset(codes)
