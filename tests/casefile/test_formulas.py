import math
import random

import ngsolve as ng
import numpy as np
import pytest
from ngsolve.meshes import MakeStructured2DMesh

from pnsolve import limits
from pnsolve.casefile.formulas import FUNCTIONS, parse
from pnsolve.errors import InputError

MESH = MakeStructured2DMesh(False, 1, 1)


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("1 + 2 * 3 - 4 / 8", 6.5),
        ("8 / 4 / 2 - 1 - 1", -1),
        ("-2^2", -4),
        ("2^3**2", 512),
        ("2^-1 * 6", 3),
        ("--x", 0.25),
        (" .5e1 + 5.\n", 10),
        ("4 × x² − 1", -0.75),
        ("cos(pi) + log(e)", 0),
        ("if(x < 0.5, 1, 2) + (x >= 0.25) + (1 + x > 2)", 2),
        ("max(x, min(3, U))", 2),
    ],
)
def test_formulas_read_as_in_mathematics(text, value):
    assert parse(text, "x", {"U": 2})(x=0.25) == pytest.approx(value)


def tree(chance, depth):
    """Return a random formula and its value at (0.3, 0.7), computed with `math`."""
    if depth == 0:
        return chance.choice([("x", 0.3), ("y", 0.7), ("2", 2.0), ("1.5e-1", 0.15)])
    (a, p), (b, q) = tree(chance, depth - 1), tree(chance, chance.randrange(depth))
    return chance.choice(
        [
            (f"({a} + {b})", p + q),
            (f"({a} - {b})", p - q),
            (f"{a} * {b}", p * q),
            (f"({a} / (1 + ({b})^2))", p / (1 + q * q)),
            (f"(-({a})^3)", -(p**3)),
            (f"abs({a})^1.5", abs(p) ** 1.5),
            (f"2^sin({a})", 2 ** math.sin(p)),
            (f"tanh(900 * {a})", math.tanh(900 * p)),
            (f"max({a}, {b})", max(p, q)),
            (f"min({a}, {b})", min(p, q)),
            (f"if({a} <= 0.4321, {b}, x)", q if p <= 0.4321 else 0.3),
        ]
    )


def test_numbers_arrays_and_fields_agree_with_a_second_implementation():
    chance = random.Random(0)
    for _ in range(300):
        text, value = tree(chance, 4)
        formula = parse(text, "xy")
        close = pytest.approx(value, rel=1e-8, abs=1e-10)
        assert formula(x=0.3, y=0.7) == close, text
        assert formula(x=np.array([0.3]), y=0.7) == close, text
        assert ng.CF(formula(x=ng.x, y=ng.y))(MESH(0.3, 0.7)) == close, text


@pytest.mark.parametrize("name", FUNCTIONS)
def test_each_function_is_the_same_on_numbers_and_fields(name):
    formula = parse(f"{name}({', '.join(['x', '0.5', 'y'][: FUNCTIONS[name].arity])})", "xy")
    assert formula(x=ng.x, y=ng.y)(MESH(0.3, 0.7)) == pytest.approx(formula(x=0.3, y=0.7))


@pytest.mark.parametrize(
    ("text", "integral"), [("(x - 2)^3", -3.75), ("max(x - 2, 0)^1.5", 0), ("(x - 2)^-2", 0.5)]
)
def test_powers_of_zero_and_negative_fields_integrate(text, integral):
    assert ng.Integrate(parse(text, "x")(x=ng.x), MESH, order=16) == pytest.approx(integral)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "at the end"),
        ("(1 + x", r"expected '\)'"),
        ("2x", r"needs a \*"),
        ("0,5", "with a point"),
        ("sinn(x)", "Did you mean 'sin'"),
        ("sin x", r"expected '\('"),
        ("max(x)", "takes 2"),
        ("0 < x < 1", r"\(a < x\) \* \(x < b\)"),
        ("t", "on x only, not on t"),
        ("1e999", "finite"),
        ("x.real", "expected an operator"),
        ("__import__('os')", "unknown function"),
        ("(" * 101 + "1" + ")" * 101, "nested past the limit"),
        ("-" * 5000 + "1", "nested past the limit"),
        ("2^" * 4000 + "1", "nested past the limit"),
        ("max(1, " * 40 + "x" + ")" * 40, "nested too deeply"),
        ("1+" * 5000 + "1", "10,001 characters"),
    ],
    ids=lambda value: value[:12],
)
def test_a_bad_formula_gets_its_cause(text, message):
    with pytest.raises(InputError, match=message):
        parse(text, "x")


def test_formulas_at_the_limits_work():
    depth = limits.MAX_FORMULA_DEPTH
    assert parse("abs(" * depth + "x" + ")" * depth, "x")(x=-2) == 2
    assert ng.Integrate(
        parse("abs(" * depth + "x" + ")" * depth, "x").field(), MESH
    ) == pytest.approx(0.5)
    assert ng.Integrate(parse("x+" * 4999 + "x", "x").field(), MESH) == pytest.approx(2500)


def test_random_text_gives_a_value_or_a_message():
    chance, accepted = random.Random(1), 0
    words = [*FUNCTIONS, *"((()))xxx+-*/^<>,.e0129 '\0²٣_", "**", "<=", "1e308", "negative", "pi"]
    for _ in range(20_000):
        try:
            formula = parse("".join(chance.choices(words, k=chance.randint(1, 7))), "x")
        except InputError:
            continue
        accepted += 1
        assert isinstance(formula(x=0.0), float)
        assert ng.CF(formula(x=ng.x)).dim == 1
    assert accepted > 500
