"""Problems outside the catalog whose answers are known."""

import math

import numpy as np
import pytest
from method_helpers import (
    close,
    covers,
    details,
    disk,
    failing,
    moments,
    normal,
    pf,
    row,
    span,
    uniform,
)
from scipy import integrate, stats

import mcbench

sf = stats.norm.sf
LAWS = {
    "normal": (normal(3, 2), stats.norm(3, 2)),
    "truncnormal": (
        {"dist": "truncnormal", "mean": 1, "std": 2, "low": 0, "high": 7},
        stats.truncnorm(-0.5, 3, 1, 2),
    ),
    "lognormal": (
        {"dist": "lognormal", "log_mean": 1, "log_std": 0.4},
        stats.lognorm(0.4, scale=math.e),
    ),
    "gumbel": ({"dist": "gumbel", "loc": 5, "scale": 2}, stats.gumbel_r(5, 2)),
    "weibull": ({"dist": "weibull", "shape": 1.7, "scale": 3}, stats.weibull_min(1.7, scale=3)),
    "exponential": ({"dist": "exponential", "rate": 4}, stats.expon(scale=0.25)),
    "uniform": (uniform(2, 5), stats.uniform(2, 3)),
}


def segment(height):
    """The share of the unit disk beyond a chord."""
    return stats.semicircular.sf(height)


@pytest.mark.parametrize("name", LAWS)
def test_one_variable_of_each_distribution_in_both_tails(name):
    entry, law = LAWS[name]
    for limit in ({"above": law.isf(1e-4)}, {"below": law.ppf(1e-4)}):
        assert pf(failing("x", {"x": entry}, **limit), "form") == close(1e-4, 1e-4)
    problem = failing("x * t", {"x": entry}, span(0.5, 1, 0.1), above=law.isf(0.01))
    assert pf(problem, "envelope-plus") == close(0.01, 2e-3)


@pytest.mark.parametrize("name", LAWS)
def test_moments_of_each_distribution(name):
    entry, law = LAWS[name]
    straight = mcbench.estimate(moments("2 * x", {"x": entry}), "fosm")
    assert straight.value.tolist() == close([2 * law.mean(), 2 * law.std()], 1e-9)
    square = mcbench.estimate(moments("x^2", {"x": entry}), "quadrature")
    expected = [law.moment(2), math.sqrt(law.moment(4) - law.moment(2) ** 2)]
    assert square.value.tolist() == close(expected, 1e-5)


LOGNORMAL = {"dist": "lognormal", "log_mean": 0, "log_std": 0.5}
PLANES = {
    "two sides": (failing("x + 0.5", abs_above=3), sf(2.5) + sf(3.5)),
    "series": (failing("min(3 - x, 2.5 - y)", below=0), 1 - sf(-3) * sf(-2.5)),
    "series under a sum": (failing("3 - max(x, y, -x)", below=0), 1 - (1 - 2 * sf(3)) * sf(-3)),
    "parallel": (failing("max(2 - x, 2.5 - y)", below=0), sf(2) * sf(2.5)),
    "abs": (failing("abs(x) + abs(y)", above=4), 1 - (1 - 2 * sf(4 / 2**0.5)) ** 2),
    "where": (failing("where(x < 0, -2 * x, x)", above=4), sf(2) + sf(4)),
    "square": (failing("x^2", above=9), 2 * sf(3)),
    "ratio": (failing("x / y", {"x": LOGNORMAL, "y": LOGNORMAL}, above=8), sf(np.log(8) * 2**0.5)),
    "NaN fails": (failing("sqrt(x + 2.5)", above=2.25), sf(2.5) + sf(2.25**2 - 2.5)),
}


@pytest.mark.parametrize("name", PLANES)
def test_form_is_exact_where_planes_bound_the_failure_region(name):
    problem, truth = PLANES[name]
    assert pf(problem, "form") == close(truth, 1e-3)


HARD = {
    "two sides": PLANES["two sides"],
    "NaN fails": PLANES["NaN fails"],
    "disk": (failing("c.x", {"c": disk(2)}, above=1.8), segment(0.9)),
    "ring": (failing("hypot(c.x, c.y)", {"c": disk(1)}, above=0.9), 1 - 0.81),
    "band": (failing("abs(x - 2)", below=0.1), sf(1.9) - sf(2.1)),
    "jump": (failing("where(x > 2.5, 1, 0)", above=0.5), sf(2.5)),
    "two nodes": (failing("x*(1 - t) + y*t", None, span(0, 1, 1), above=3), 1 - sf(-3) ** 2),
}


@pytest.mark.parametrize("method", ["importance", "subset"])
@pytest.mark.parametrize("name", HARD)
def test_sampling_needs_no_smoothness(name, method):
    problem, truth = HARD[name]
    answer = row(problem, method)
    assert covers(answer, truth)
    # On a plateau subset is plain sampling, with about 1,200 failures here: ±6%.
    assert answer.ci_high / answer.ci_low < {"importance": 1.03, "subset": 1.2}[method]


def test_a_disks_design_point_is_where_its_radius_has_the_same_probability():
    answer = row(failing("0.6*c.x + 0.8*c.y", {"c": disk(2)}, above=1.8), "form")
    (point,) = details(answer)["design_points"]
    assert point["x"] == close({"c.x": 0.6 * 1.8, "c.y": 0.8 * 1.8}, 1e-6)
    assert point["beta"] == close(stats.rayleigh.ppf(0.9**2), 1e-6)


def test_sorm_is_exact_on_a_paraboloid():
    truth = integrate.quad(lambda y: sf(3 + 0.2 * y**2) * stats.norm.pdf(y), -9, 9, epsabs=0)[0]
    assert pf(failing("x - 0.2 * y^2", above=3), "sorm") == close(truth, 1e-6)


def test_form_over_time_takes_the_nearest_design_point():
    answer = row(failing("x + 2 * exp(-(t - 0.37)^2)", None, span(0, 2), above=5), "form")
    assert answer.value == close(sf(3), 1e-9)
    assert details(answer)["design_points"][0]["t"] == 0.37


def test_rice_on_a_stationary_process():
    crossings = 2 * 2.5 * 4 * math.exp(-4.5) / (2 * math.pi)  # two sides, time, frequency
    problem = failing("x*cos(4*t) + y*sin(4*t)", None, span(0, 2.5), abs_above=3)
    assert pf(problem, "rice") == close(1 - (1 - 2 * sf(3)) * math.exp(-crossings), 1e-6)


def test_rice_finds_a_crossing_much_narrower_than_the_step():
    problem = failing("1e-6 * x + t", None, span(0, 1, 0.1), above=0.4321)
    assert details(row(problem, "rice"))["expected_crossings"] == close(1, 1e-4)


def test_envelope_is_exact_for_two_independent_peaks():
    formula = "(x + 9) * exp(-100*(t - 1)^2) + (y + 8.5) * exp(-100*(t - 2)^2) + 1e-4 * z"
    variables = dict.fromkeys("xyz", normal())
    problem = failing(formula, variables, span(0.8, 2.2), above=12)
    assert pf(problem, "envelope") == close(1 - sf(-3) * sf(-3.5), 1e-3)


@pytest.mark.parametrize("method", ["hdrm", "quadrature"])
def test_a_quadratic_of_a_disk(method):
    # The squared radius is uniform on [0, 4], and the 7-point rule has degree 5.
    rows = mcbench.estimate(moments("c.x^2 + c.y^2 + x", {"c": disk(2), "x": normal()}), method)
    assert rows.value.tolist() == close([2, math.sqrt(16 / 12 + 1)], 1e-12)


def test_quadrature_in_many_dimensions_and_with_a_large_mean():
    variables = {f"x{i}": normal(1, 0.02) for i in range(12)}
    rows = mcbench.estimate(moments("*".join(variables), variables), "quadrature")
    assert rows.value.tolist() == close([1, math.sqrt(1.0004**12 - 1)], 1e-5)
    rows = mcbench.estimate(moments("x", {"x": normal(1e9, 1e-3)}), "quadrature")
    assert rows.value.tolist() == close([1e9, 1e-3], 1e-3)


def test_quadrature_at_each_report_time():
    problem = moments("exp(x * t)", {"x": normal()}, span(0, 1, 0.25, 0.5))
    rows = mcbench.estimate(problem, "quadrature")
    laws = [stats.lognorm(t) for t in (0.5, 1)]
    expected = [1, 0, *(moment for law in laws for moment in (law.mean(), law.std()))]
    assert rows.value.tolist() == close(expected, 1e-5)


@pytest.mark.parametrize("method", ["envelope", "envelope-hdrm"])
def test_a_published_envelope_misses_the_second_side_that_its_instants_count(method):
    problem = failing("x * (1 + t) + 0.01", {"x": normal()}, span(0, 1, 0.1), abs_above=5)
    _, whole, last = mcbench.estimate(problem, method).value
    upper, lower = stats.norm.sf([4.99 / 2, 5.01 / 2])
    assert (whole, last) == (close(upper, 1e-6), close(upper + lower, 1e-6))
