"""Arithmetic expressions in x, y, z and t. They are parsed and interpreted, without `eval`."""

import ast
import math
import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np

from moldfem.arrays import Floats
from moldfem.errors import InputError, quoted, suggestion
from moldfem.units import Units

MAX_LENGTH = 10_000  # characters
_VARIABLES = ("x", "y", "z", "t")

# Each function and its number of arguments. None stands for two or more.
_FUNCTIONS: dict[str, tuple[Callable[..., Any], int | None]] = {
    **{
        name: (getattr(np, name), 1)
        for name in ("sin", "cos", "tan", "tanh", "exp", "log", "sqrt", "abs")
    },
    "atan2": (np.arctan2, 2),
    "min": (lambda *values: reduce(np.minimum, values), None),
    "max": (lambda *values: reduce(np.maximum, values), None),
    "where": (lambda test, yes, no: np.where(np.isnan(test), np.nan, np.where(test, yes, no)), 3),
}
_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Pow: np.power,
    ast.USub: np.negative,
    ast.UAdd: np.positive,
    ast.Lt: np.less,
    ast.LtE: np.less_equal,
    ast.Gt: np.greater,
    ast.GtE: np.greater_equal,
    ast.Eq: np.equal,
    ast.NotEq: np.not_equal,
}
# One step of a stack machine: a number, a variable, or a function and its number of arguments.
_Step = float | str | tuple[Callable[..., Any], int]


def _chain(comparisons: list[Callable[..., Any]]) -> Callable[..., Any]:
    """Return a function that evaluates a chain such as a < b < c. A NaN operand gives NaN."""

    def compare(*values: Any) -> Any:
        tests = [test(a, b) for test, a, b in zip(comparisons, values, values[1:])]
        undefined = reduce(np.logical_or, map(np.isnan, values))
        return np.where(undefined, np.nan, reduce(np.logical_and, tests))

    return compare


def _step(node: ast.expr) -> tuple[_Step, list[ast.expr]]:
    """Return the step for one node of the syntax tree, and the nodes of its operands."""
    match node:
        case ast.Constant(value=int() | float() as value) if not isinstance(value, bool):
            return float(value), []
        case ast.Name(id="pi"):
            return math.pi, []
        case ast.Name(id=name):
            if name not in _VARIABLES:
                raise InputError(f"unknown name {quoted(name)}. Use x, y, z, t and pi.")
            return name, []
        case ast.BinOp(left, op, right) if type(op) in _OPERATORS:
            return (_OPERATORS[type(op)], 2), [left, right]
        case ast.UnaryOp(op, operand) if type(op) in _OPERATORS:
            return (_OPERATORS[type(op)], 1), [operand]
        case ast.Compare(left, ops, others) if all(type(op) in _OPERATORS for op in ops):
            return (_chain([_OPERATORS[type(op)] for op in ops]), len(ops) + 1), [left, *others]
        case ast.Call(ast.Name(id=name), arguments, []):
            if name not in _FUNCTIONS:
                raise InputError(f"unknown function {quoted(name)}. {suggestion(name, _FUNCTIONS)}")
            function, count = _FUNCTIONS[name]
            if len(arguments) != (count or max(2, len(arguments))):
                raise InputError(
                    f"{name} takes {count or 'two or more'} argument(s). Correct the call."
                )
            return (function, len(arguments)), list(arguments)
        case ast.Tuple():
            raise InputError(
                "there is a comma outside a function call. Write decimals with a point."
            )
    raise InputError(
        f"only arithmetic is allowed. Use + - * / ^, comparisons and {' '.join(_FUNCTIONS)}."
    )


def _compile(text: str) -> tuple[_Step, ...]:
    """Return the steps of an expression in postfix order."""
    if len(text) > MAX_LENGTH:
        raise InputError(f"longer than the limit of {MAX_LENGTH:,} characters. Shorten it.")
    source = " ".join(text.replace("^", "**").replace("−", "-").split())
    if forbidden := re.search(r"[^A-Za-z0-9_ .,+\-*/()<>=!]", source):
        raise InputError(f"the character {quoted(forbidden[0])} is not arithmetic. Remove it.")
    try:
        if re.search(r"\d\.?(?![eE][+-]?\d)[a-zA-Z]", source.replace("atan2", "")):
            raise SyntaxError
        pending = [ast.parse(source, mode="eval").body]
        steps = []
        while pending:
            step, operands = _step(pending.pop())
            steps.append(step)
            pending.extend(operands)
    except SyntaxError:
        raise InputError(
            "not valid arithmetic. Check the brackets, and write 2*x for 2x."
        ) from None
    except (RecursionError, MemoryError, OverflowError):
        raise InputError("nested too deeply, or holds too large a number. Simplify it.") from None
    return tuple(reversed(steps))


@dataclass(frozen=True)
class Expression:
    """A field that the user wrote in the units of the case. It is evaluated in SI units."""

    text: str
    place: str  # the file and key, or the option, for messages
    units: Units
    zero: float  # added to the result: the zero of the temperature unit, for a temperature
    steps: tuple[_Step, ...]

    @classmethod
    def parse(cls, text: str | float, place: str, units: Units, zero: float = 0.0) -> "Expression":
        try:
            return cls(str(text), place, units, zero, _compile(str(text)))
        except InputError as error:
            raise InputError(f"{place}: {quoted(str(text))}: {error}") from None

    @property
    def varies_in_time(self) -> bool:
        return "t" in self.steps

    def __call__(self, points: Floats, t: float = 0.0) -> Floats:
        """Return the values at `points`, (n, 3) in metres, at the time t in seconds."""
        variables = dict(zip(_VARIABLES, (*self.units.as_drawn(points).T, np.float64(t))))
        stack: list[Any] = []
        with np.errstate(all="ignore"):
            for step in self.steps:
                if isinstance(step, tuple):
                    function, count = step
                    stack[-count:] = [function(*stack[-count:])]
                else:
                    stack.append(variables[step] if isinstance(step, str) else np.float64(step))
        values = np.broadcast_to(stack[0], len(points)).astype(float)
        if not (np.abs(values) < 1e30).all():
            point = self.units.show_point(points[np.argmin(np.abs(values) < 1e30)])
            when = f", t = {t:g} s" if self.varies_in_time else ""
            raise InputError(
                f"{self.place}: {quoted(self.text)} is not finite at {point}{when}. Look for a "
                "division by zero, an overflow, or a root or logarithm of a negative number."
            )
        return values + self.zero
