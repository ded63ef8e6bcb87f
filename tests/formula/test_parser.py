import math

import numpy as np
import pytest
from formulas import random_formula

from mcbench import InputError, McbenchWarning
from mcbench.formula.evaluate import evaluate
from mcbench.formula.graph import symbol
from mcbench.formula.parser import MAX_NESTING, parse
from mcbench.formula.printer import to_formulas


def value(text, **values):
    return evaluate(parse(text, {name: symbol(name) for name in values}), values)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("1 + 2 * 3", 7),
        ("8 / 4 / 2", 1),
        ("8 - 4 - 2", 2),
        ("-2^2", -4),
        ("-2**2", -4),
        ("2^3^2", 512),
        ("2^-1", 0.5),
        ("2 * 3^2", 18),
        ("(-2)^3", -8),
        ("0^0", 1),
        ("1e3 + .5 + 2.", 1002.5),
        ("3 − 1", 2),
        ("3−1 × 2", 1),
        ("deg(atan2(1, -1))", 135),
        ("sin(rad(30))", 0.5),
        ("min(3, 1, 2) + max(3, 1, 2)", 4),
        ("hypot(3, 4)", 5),
        ("where(1 >= 1, 2, 3) + where(1 > 1, 20, 30)", 32),
        ("where(1 < 2, pi, sqrt(-1))", math.pi),
    ],
)
def test_values(text, expected):
    assert value(text) == pytest.approx(expected, rel=1e-15)


@pytest.mark.parametrize("text", ["min(1, sqrt(-1))", "max(sqrt(-1), 1)", "0 * log(-1)"])
def test_nan_is_passed_on(text):
    assert math.isnan(value(text))


def test_any_identifier_is_a_name():
    names = {"lambda": 1.0, "E": 2.0, "I": 3.0, "gamma": 4.0, "θ": 5.0, "pin.x": 6.0, "μ": 7.0}
    assert value("lambda + E + I + gamma + θ + pin.x + \N{MICRO SIGN}", **names) == 28


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("lenght + 1", "unknown name 'lenght'; did you mean 'length'"),
        ("sqr(4)", "unknown function 'sqr'; did you mean 'sqrt'"),
        ("0,5 * length", "decimal comma"),
        ("sqrt(0,5)", "decimal comma"),
        ("2 length", "column 3.*expected an operator"),
        ("(1 + 2", "expected '\\)', found the end"),
        ("", "syntax error"),
        ("1 < 2", "where"),
        ("atan2(1)", "takes 2 arguments, not 1"),
        ("sin + 1", "is a function"),
        ("__import__('os')", "unknown function"),
        ("length.real", "unknown name"),
        ("1e999", "too large"),
    ],
)
def test_errors(text, message):
    with pytest.raises(InputError, match=message):
        value(text, length=1.0)


def test_a_comma_that_may_be_decimal_is_warned_of():
    with pytest.warns(McbenchWarning, match="decimal comma"):
        assert value("min(2, 1,5)") == 1


@pytest.mark.parametrize("opening", ["(", "sin(", "max(0, "])
def test_nesting_limit(opening):
    assert value(opening * MAX_NESTING + "0" + ")" * MAX_NESTING) == 0
    with pytest.raises(InputError, match="nesting"):
        value(opening * 5000 + "0" + ")" * 5000)


def test_a_long_sum_is_not_nested():
    assert value(" + ".join(["x"] * 20_000), x=1.0) == 20_000


@pytest.mark.parametrize("seed", range(30))
def test_printed_formulas_parse_to_the_same_graph(seed):
    scope = {name: symbol(name) for name in "xyt"}
    graph = parse(random_formula(np.random.default_rng(seed), 5), scope)
    for name, text in to_formulas({"g": graph}, scope).items():
        scope[name] = parse(text, scope)
    assert scope["g"] is graph
