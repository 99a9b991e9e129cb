"""Constraints as text, such as ``a + b <= 0.1``. They are parsed, and never passed to `eval`.

A statement becomes a function of many points whose value, the excess, is at most zero where the
statement holds. For a comparison it is the difference of the sides, so it has a useful gradient.
"""

import ast
import functools
import itertools
import math
import re
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from spotlite._checks import did_you_mean
from spotlite._types import Array
from spotlite.space.levels import Levels
from spotlite.space.variable import Variable

MAX_LENGTH, MAX_DEPTH = 10_000, 250
FUNCTIONS: dict[str, Any] = {
    "abs": np.abs,
    **{name: getattr(np, name) for name in ("sqrt", "exp", "log", "log10", "sin", "cos", "tan")},
    "min": np.minimum,
    "max": np.maximum,
}
CONSTANTS = {"pi": math.pi}
_ARITHMETIC = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.FloorDiv: np.floor_divide,
    ast.Mod: np.mod,
    ast.Pow: np.power,
}

#: A vectorized function of the variables' codes.
Formula: TypeAlias = Callable[[Mapping[str, Array]], Any]


class Term(NamedTuple):
    """An argument of ``count``. It is false where one of its variables is inactive."""

    excess: Formula
    names: frozenset[str]
    is_conditional: bool

    def __call__(self, codes: Mapping[str, Array]) -> Any:
        if not self.is_conditional:
            return self.excess(codes) <= 0
        inactive = np.isnan(sum(codes[name] for name in self.names))
        if inactive.any():
            codes = {name: np.where(inactive, 0, column) for name, column in codes.items()}
        return (self.excess(codes) <= 0) & ~inactive


class Cardinality(NamedTuple):
    """A statement that from `least` to `most` of the terms are true."""

    terms: list[Term]
    least: int
    most: int


class Statement(NamedTuple):
    excess: Formula
    equality: bool  # if so, the excess must be zero
    names: frozenset[str]  # without those that are only counted
    cardinality: Cardinality | None = None


def parse(text: str, variables: Mapping[str, Variable]) -> list[Statement]:
    """The statements that must all hold. Raises ValueError."""
    if len(text) > MAX_LENGTH:
        raise ValueError(f"it is longer than the limit of {MAX_LENGTH:,} characters")
    quoted: dict[str, str] = {}

    def placeholder(match: re.Match[str]) -> str:
        if match[1] is None:
            return match[0]
        quoted[name := f"quoted_{len(quoted)}_"] = match[1]
        return f" {name} "

    source = re.sub(r"""'[^']*'|"[^"]*"|`([^`]*)`""", placeholder, text.strip()).strip()
    try:
        tree = ast.parse(f"({source}\n)", mode="eval").body
    except (SyntaxError, ValueError, RecursionError, MemoryError) as error:
        hint = "write == for equality, and put a name with spaces between backticks"
        raise ValueError(f"it cannot be read: {getattr(error, 'msg', error)}; {hint}") from None
    level, depth = [tree], 0
    while level := [c for node in level for c in ast.iter_child_nodes(node)]:  # type: ignore[misc]
        if (depth := depth + 1) > MAX_DEPTH:
            raise ValueError(f"it is nested more than the limit of {MAX_DEPTH} deep")
    for node in ast.walk(tree):
        if isinstance(node, ast.Name):
            node.id = quoted.get(node.id, node.id)
    return [_Compiler(variables).statement(part) for part in _conjuncts(tree)]


def _conjuncts(node: ast.expr) -> list[ast.expr]:
    """The parts of ``a and b``, or of ``a < b < c``."""
    if isinstance(node, ast.BoolOp) and isinstance(node.op, ast.And):
        return [part for value in node.values for part in _conjuncts(value)]
    if isinstance(node, ast.Compare):
        links = zip(itertools.pairwise([node.left, *node.comparators]), node.ops, strict=True)
        return [ast.Compare(left, [op], [right]) for (left, right), op in links]
    return [node]


def _is_count(node: ast.AST) -> bool:
    return isinstance(node, ast.Call) and getattr(node.func, "id", None) == "count"


def _negated(excess: Formula) -> Formula:
    return lambda codes: np.nextafter(-excess(codes), np.inf)


def _reduced(combine: Any, parts: list[Formula]) -> Formula:
    return lambda codes: functools.reduce(combine, [part(codes) for part in parts])


class _Compiler:
    """Turns the nodes that are allowed into formulas, and refuses all others."""

    def __init__(self, variables: Mapping[str, Variable]) -> None:
        self._variables = variables
        self._names: set[str] = set()

    def statement(self, node: ast.expr) -> Statement:
        match node:
            case ast.Compare(left, [ast.Eq()], [right]) if self._is_equation(left, right):
                excess, equality = self._difference(left, right), True
            case _:
                excess, equality = self._condition(node), False
        return Statement(excess, equality, frozenset(self._names), self._cardinality(node))

    def _is_equation(self, left: ast.expr, right: ast.expr) -> bool:
        """Whether ``left == right`` is one for Newton's method, and not of levels or counts."""
        counts = any(_is_count(node) for side in (left, right) for node in ast.walk(side))
        return not (counts or self._compares_levels(left, right))

    def _cardinality(self, node: ast.expr) -> Cardinality | None:
        """The limits, if the statement compares one ``count`` with constants."""
        if self._names or not isinstance(node, ast.Compare):
            return None
        sides, calls = [node.left, *node.comparators], list(filter(_is_count, ast.walk(node)))
        if len(calls) != 1 or not isinstance(call := calls[0], ast.Call) or call not in sides:
            return None

        def holds(count: int) -> bool:
            left, right = (ast.Constant(count) if side is call else side for side in sides)
            return bool(self._comparison(left, node.ops[0], right)({}) <= 0)

        allowed = list(filter(holds, range(len(call.args) + 1)))
        return Cardinality(self._terms(call.args), allowed[0], allowed[-1]) if allowed else None

    def _terms(self, arguments: list[ast.expr]) -> list[Term]:
        if not arguments:
            raise ValueError("count needs comparisons to count, as in count(a > 0, b > 0) <= 1")
        return [_Compiler(self._variables)._term(node) for node in arguments]

    def _term(self, node: ast.expr) -> Term:
        excess = self._condition(node)
        is_conditional = any(self._variables[name].when for name in self._names)
        return Term(excess, frozenset(self._names), is_conditional)

    def _condition(self, node: ast.expr) -> Formula:
        if len(parts := _conjuncts(node)) > 1:
            return _reduced(np.maximum, [self._condition(part) for part in parts])
        match node:
            case ast.BoolOp(ast.Or(), values):
                return _reduced(np.fmin, [self._condition(value) for value in values])
            case ast.UnaryOp(ast.Not(), operand):
                return _negated(self._condition(operand))
            case ast.Compare(left, [op], [right]) if not isinstance(op, ast.Is | ast.IsNot):
                return self._comparison(left, op, right)
        raise ValueError(f"{ast.unparse(node)!r} is not a comparison, such as a + b <= 1")

    def _comparison(self, left: ast.expr, op: ast.cmpop, right: ast.expr) -> Formula:
        match op, right:
            case ast.LtE(), _:
                return self._difference(left, right)
            case ast.GtE(), _:
                return self._difference(right, left)
            case ast.Eq(), _:
                return self._equality(left, right)
            case ast.In(), ast.List(options) | ast.Tuple(options) | ast.Set(options) if options:
                return _reduced(np.fmin, [self._equality(left, option) for option in options])
            case ast.In(), _:
                raise ValueError("'in' needs a list, as in kernel in ['rbf', 'poly']")
        opposite = {ast.Gt: ast.LtE, ast.Lt: ast.GtE, ast.NotEq: ast.Eq, ast.NotIn: ast.In}
        return _negated(self._comparison(left, opposite[type(op)](), right))

    def _difference(self, left: ast.expr, right: ast.expr) -> Formula:
        first, second = self._number(left), self._number(right)
        return lambda codes: np.subtract(first(codes), second(codes))

    def _equality(self, left: ast.expr, right: ast.expr) -> Formula:
        if not self._compares_levels(left, right):
            difference = self._difference(left, right)
            return lambda codes: np.abs(difference(codes))
        left, right = (left, right) if self._levels(left) else (right, left)
        levels, others = self._levels(left), self._levels(right)
        assert levels and isinstance(left, ast.Name)
        name = self._variable(left.id)
        if others and isinstance(right, ast.Name):
            other, keys, other_keys = self._variable(right.id), levels.keys, others.keys
            excess = np.array([[0.5 - (a == b) for b in other_keys] for a in keys])
            return lambda codes: excess[codes[name].astype(int), codes[other].astype(int)]
        if not levels.contains(code := levels.code(ast.literal_eval(right))):
            raise ValueError(f"{ast.unparse(right)} is not one of the levels {list(levels.levels)}")
        return lambda codes: 0.5 - (codes[name] == code)

    def _compares_levels(self, left: ast.expr, right: ast.expr) -> bool:
        """Whether one side is a variable with levels, and the other is too or is a literal."""
        for one, other in ((left, right), (right, left)):
            computed = any(isinstance(n, ast.Name | ast.BinOp | ast.Call) for n in ast.walk(other))
            if self._levels(one) and (not computed or self._levels(other)):
                return True
        return False

    def _levels(self, node: ast.expr) -> Levels | None:
        variable = self._variables.get(node.id) if isinstance(node, ast.Name) else None
        return variable if isinstance(variable, Levels) else None

    def _variable(self, name: str) -> str:
        if name not in self._variables:
            raise ValueError(f"unknown variable {name!r}{did_you_mean(name, self._variables)}")
        self._names.add(name)
        return name

    def _number(self, node: ast.expr) -> Formula:
        match node:
            case ast.Constant(int() | float() as number) if abs(number) < 1e308:
                return lambda codes: float(number)
            case ast.Name(name) if name in CONSTANTS and name not in self._variables:
                return lambda codes: CONSTANTS[name]
            case ast.Name(name):
                return self._values(self._variable(name))
            case ast.UnaryOp(ast.USub() | ast.UAdd() as sign, operand):
                factor, inner = -1 if isinstance(sign, ast.USub) else 1, self._number(operand)
                return lambda codes: factor * inner(codes)
            case ast.BinOp(left, op, right) if type(op) in _ARITHMETIC:
                return _reduced(_ARITHMETIC[type(op)], [self._number(left), self._number(right)])
            case ast.BinOp(op=ast.BitXor()):
                raise ValueError("write ** for a power, not ^")
            case ast.Call(ast.Name("count"), arguments, []):
                terms = self._terms(arguments)
                return lambda codes: sum((term(codes) for term in terms), 0.0)
            case ast.Call(ast.Name(name), arguments, []):
                return self._call(name, [self._number(argument) for argument in arguments])
        raise ValueError(f"{ast.unparse(node)!r} is not a number, a variable or arithmetic")

    def _values(self, name: str) -> Formula:
        variable = self._variables[name]
        if not isinstance(variable, Levels):
            return lambda codes: codes[name]
        if not all(isinstance(level, int | float | np.number) for level in variable.levels):
            raise ValueError(
                f"the levels of {name!r} are not numbers; compare it with a level in quotes, "
                f"as in {name} == {variable.keys[0]}"
            )
        numbers = np.array(variable.levels, dtype=float)
        return lambda codes: numbers[codes[name].astype(int)]

    def _call(self, name: str, arguments: list[Formula]) -> Formula:
        if name not in FUNCTIONS:
            raise ValueError(f"unknown function {name!r}; there are {', '.join(FUNCTIONS)}, count")
        if (function := FUNCTIONS[name]).nin == 2 and len(arguments) > 1:
            return _reduced(function, arguments)
        if function.nin == len(arguments) == 1:
            return lambda codes: function(arguments[0](codes))
        raise ValueError(f"{name} takes {'one argument' if function.nin == 1 else 'two or more'}")
