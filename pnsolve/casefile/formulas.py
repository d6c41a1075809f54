"""Arithmetic formulas, parsed by precedence climbing. No text ever reaches Python's compiler."""

import math
import operator
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import ngsolve as ng
import numpy as np

from pnsolve import checks, limits
from pnsolve.errors import InputError

_TOKEN = re.compile(
    r"\s*(?:((?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)|(\w+)|(\*\*|<=|>=|\S))"
)
_TYPOGRAPHY = str.maketrans({"−": "-", "–": "-", "×": "*", "·": "*", "²": "^2", "³": "^3"})
CONSTANTS = {"pi": math.pi, "π": math.pi, "e": math.e}


def _abs(a: Any) -> Any:
    return ng.Norm(ng.CF(a))


def _power(base: Any, exponent: Any) -> Any:
    # NGSolve's general power is exp(b log a) on its fast path, which fails for a ≤ 0.
    if isinstance(exponent, float) and exponent.is_integer() and abs(exponent) <= 64:
        return base ** int(exponent)
    base = ng.CF(base)
    return ng.IfPos(_abs(base), base**exponent, ng.IfPos(_abs(exponent), 0, 1))


def _tanh(a: Any) -> Any:
    decay = ng.exp(-2 * _abs(a))
    return ng.IfPos(a, 1, -1) * (1 - decay) / (1 + decay)


@dataclass(frozen=True)
class _Operation:
    arity: int
    on_numbers: Callable[..., Any]
    on_fields: Callable[..., Any]


FUNCTIONS = {
    **{
        name: _Operation(1, getattr(np, name), getattr(ng, name))
        for name in "sin cos tan asin acos atan sinh cosh exp log sqrt floor ceil".split()  # noqa: SIM905
    },
    "tanh": _Operation(1, np.tanh, _tanh),
    "abs": _Operation(1, np.abs, _abs),
    "sign": _Operation(1, np.sign, lambda a: ng.IfPos(a, 1, ng.IfPos(-a, -1, 0))),
    "atan2": _Operation(2, np.atan2, ng.atan2),
    "min": _Operation(2, np.minimum, lambda a, b: ng.IfPos(a - b, b, a)),
    "max": _Operation(2, np.maximum, lambda a, b: ng.IfPos(a - b, a, b)),
    "if": _Operation(3, np.where, lambda c, a, b: ng.IfPos(_abs(c), a, b)),
}
_OPERATIONS = FUNCTIONS | {
    "+": _Operation(2, np.add, operator.add),
    "-": _Operation(2, np.subtract, operator.sub),
    "*": _Operation(2, np.multiply, operator.mul),
    "/": _Operation(2, np.divide, operator.truediv),
    "^": _Operation(2, np.power, _power),
    "<": _Operation(2, lambda a, b: np.less(a, b) * 1.0, lambda a, b: ng.IfPos(b - a, 1, 0)),
    ">": _Operation(2, lambda a, b: np.greater(a, b) * 1.0, lambda a, b: ng.IfPos(a - b, 1, 0)),
    "<=": _Operation(2, lambda a, b: np.less_equal(a, b) * 1.0, lambda a, b: ng.IfPos(a - b, 0, 1)),
    ">=": _Operation(2, lambda a, b: np.less_equal(b, a) * 1.0, lambda a, b: ng.IfPos(b - a, 0, 1)),
    "negative": _Operation(1, np.negative, operator.neg),
}
_PRECEDENCE = {"<": 1, ">": 1, "<=": 1, ">=": 1, "+": 2, "-": 2, "*": 3, "/": 3, "^": 5}
# NGSolve walks an expression as a tree, and these repeat their arguments so many times in it.
_REPEATS = {"min": 2, "max": 2, "sign": 2, "^": 2, "tanh": 3}
_LARGEST_TREE = 100_000
_SIGN = 4  # -x^2 is -(x^2)


@dataclass(frozen=True)
class Formula:
    """A parsed formula. `program` holds its numbers, variables and operations in postfix order."""

    text: str
    program: tuple[float | str, ...]

    @property
    def variables(self) -> set[str]:
        """The variables that the formula uses."""
        return {step for step in self.program if isinstance(step, str)} - _OPERATIONS.keys()

    def field(self, t: float = 0.0) -> ng.CoefficientFunction:
        """Return the formula as a function of position, at time `t`."""
        return ng.CF(self(x=ng.x, y=ng.y, z=ng.z, t=t))

    def __call__(self, **values: Any) -> Any:
        """Return the value for numbers, NumPy arrays or CoefficientFunctions."""
        stack: list[Any] = []
        with np.errstate(all="ignore"):
            for step in self.program:
                if isinstance(step, float):
                    stack.append(step)
                elif step in _OPERATIONS:
                    operation = _OPERATIONS[step]
                    arguments = stack[-operation.arity :]
                    symbolic = any(isinstance(a, ng.CoefficientFunction) for a in arguments)
                    value = (operation.on_fields if symbolic else operation.on_numbers)(*arguments)
                    if isinstance(value, np.ndarray | np.generic) and value.ndim == 0:
                        value = float(value)
                    stack[-operation.arity :] = [value]
                else:
                    value = values[step]
                    stack.append(float(value) if isinstance(value, int) else value)
        return stack[0]


def parse(
    text: str, variables: Sequence[str] = (), constants: Mapping[str, float] | None = None
) -> Formula:
    """Parse a formula that may use `variables`, `constants`, pi and e."""
    if len(text) > limits.MAX_FORMULA_LENGTH:
        raise InputError(
            f"the formula has {len(text):,} characters, past the limit of "
            f"{limits.MAX_FORMULA_LENGTH:,}"
        )
    parser = _Parser(text.translate(_TYPOGRAPHY), variables, CONSTANTS | dict(constants or {}))
    parser.expression(0, 0)
    if parser.token:
        raise parser.unexpected("an operator")
    if _tree_size(parser.program) > _LARGEST_TREE:
        raise parser.error("min, max, sign, tanh and ^ are nested too deeply in one another")
    return Formula(text, tuple(parser.program))


def _tree_size(program: list[float | str]) -> int:
    sizes: list[int] = []
    for step in program:
        if isinstance(step, str) and step in _OPERATIONS:
            arity = _OPERATIONS[step].arity
            sizes[-arity:] = [1 + _REPEATS.get(step, 1) * sum(sizes[-arity:])]
        else:
            sizes.append(1)
    return sizes[0]


class _Parser:
    def __init__(self, text: str, variables: Sequence[str], constants: dict[str, float]) -> None:
        self.text, self.variables, self.constants = text, variables, constants
        self.matches = _TOKEN.finditer(text.rstrip())
        self.program: list[float | str] = []
        self.advance()

    def advance(self) -> None:
        match = next(self.matches, None)
        self.kind = match.lastindex if match else None
        self.token = match[0].strip().replace("**", "^") if match else ""
        self.column = match.start(self.kind or 0) if match else len(self.text)

    def error(self, message: str) -> InputError:
        start = max(self.column - 40, 0)
        excerpt = ("…" if start else "") + self.text[start : self.column + 40]
        return InputError(f"in {excerpt!r}: {message}")

    def unexpected(self, wanted: str) -> InputError:
        if not self.token:
            return self.error(f"expected {wanted} at the end")
        hint = ""
        if self.token == ",":
            hint = "; decimals are written with a point"
        elif wanted == "an operator" and (self.kind != 3 or self.token == "("):
            hint = "; a product needs a *, and numbers carry no units"
        found = f"{self.token[:30]!r} at character {self.column + 1}"
        return self.error(f"expected {wanted}, not {found}{hint}")

    def expect(self, token: str) -> None:
        if self.token != token:
            raise self.unexpected(repr(token))
        self.advance()

    def expression(self, least: int, depth: int) -> None:
        """Read an operand, and all that binds to it more tightly than `least`."""
        if depth > limits.MAX_FORMULA_DEPTH:
            raise self.error(f"it is nested past the limit of {limits.MAX_FORMULA_DEPTH} levels")
        self.operand(depth)
        compared = False
        while (precedence := _PRECEDENCE.get(self.token, 0)) > least:
            if precedence == 1 and compared:
                raise self.error("write a < x < b as (a < x) * (x < b)")
            compared, name = precedence == 1, self.token
            self.advance()
            self.expression(precedence - (name == "^"), depth + 1)
            self.program.append(name)

    def operand(self, depth: int) -> None:
        token, kind = self.token, self.kind
        if kind not in (1, 2) and token not in ("(", "+", "-"):
            raise self.unexpected("a number, a name or '('")
        self.advance()
        if kind == 1:
            self.program.append(checks.number(token[:30], float(token)))
        elif token == "(":
            self.expression(0, depth + 1)
            self.expect(")")
        elif kind == 3:
            self.expression(_SIGN, depth + 1)
            self.program += ["negative"] if token == "-" else []
        elif token in self.variables or token in self.constants:
            self.program.append(token if token in self.variables else float(self.constants[token]))
        else:
            self.call(token, depth)

    def call(self, name: str, depth: int) -> None:
        if name in ("x", "y", "z", "t"):
            allowed = ", ".join(self.variables) or "constants"
            raise self.error(f"this value can depend on {allowed} only, not on {name}")
        try:
            if self.token == "(" or name in FUNCTIONS:
                checks.choice("function", name[:30], FUNCTIONS)
            else:
                checks.choice("name", name[:30], [*self.variables, *self.constants])
        except InputError as error:
            raise self.error(str(error)) from None
        self.expect("(")
        count = 0
        while not count or self.token == ",":
            if count:
                self.advance()
            self.expression(0, depth + 1)
            count += 1
        if count != FUNCTIONS[name].arity:
            raise self.error(f"{name} takes {FUNCTIONS[name].arity} argument(s), not {count}")
        self.expect(")")
        self.program.append(name)
