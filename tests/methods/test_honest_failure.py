"""Awkward problems get the right answer or none."""

import numpy as np
import pytest
from method_helpers import (
    OVER_TIME,
    SAMPLING,
    STATIC,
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
from scipy import stats

import mcbench

sf = stats.norm.sf
FOR_PF = STATIC + OVER_TIME + SAMPLING


def assert_right(problem, method, truth):
    answer = row(problem, method)
    assert answer.status == "ok", answer.reason
    if method in SAMPLING:
        assert covers(answer, truth)
        assert answer.ci_high / answer.ci_low < 1.5
    else:
        assert answer.value == close(truth, 1e-6)


def assert_failed(answer, words):
    assert answer.status == "failed"
    assert np.isnan(answer.value)
    assert words in answer.reason


def time_for(method):
    return span(0, 1, 0.5) if method in OVER_TIME else None


@pytest.mark.parametrize("method", FOR_PF)
def test_inputs_that_the_response_does_not_use(method):
    variables = {"c": disk(1), "x": normal(), "y": normal(), "w": uniform(0, 1)}
    assert_right(failing("x + 0 * y", variables, time_for(method), above=2), method, sf(2))


@pytest.mark.parametrize("method", FOR_PF)
def test_a_mean_in_the_failure_region(method):
    assert_right(failing("3*x + 4*y", None, time_for(method), below=5), method, sf(-1))


def test_a_mean_in_the_failure_region_has_a_negative_beta():
    assert details(row(failing("3*x + 4*y", below=5), "form"))["beta"] == close(-1, 1e-9)


@pytest.mark.parametrize("method", FOR_PF)
def test_a_probability_near_1e_19(method):
    assert_right(failing("3*x + 4*y", None, time_for(method), above=45), method, sf(9))


@pytest.mark.parametrize("method", FOR_PF)
def test_a_range_of_zero_length(method):
    problem = failing("x*cos(t) + y*sin(t) + 0.1", None, span(1, 1), abs_above=2)
    assert_right(problem, method, sf(1.9) + sf(2.1))


@pytest.mark.parametrize("method", OVER_TIME)
def test_a_failure_between_report_times_in_which_chance_has_no_part(method):
    problem = failing("x * sin(t)", {"x": normal(1, 0)}, span(0, 3), above=0.5)
    assert pf(problem, method) == 1


def test_a_zero_gradient_at_the_mean():
    for method in ("fosm", "hdrm"):
        assert_failed(row("rp75", method), "gradient is zero")
    assert pf("rp75", "form") == close(2 * sf(6**0.5), 1e-6)  # at ±(√3, √3)
    assert pf("rp75", "sorm") == close(9.819299e-3, 0.02)
    for method in SAMPLING:
        assert_right("rp75", method, 9.819299e-3)


@pytest.mark.parametrize("method", OVER_TIME)
def test_a_zero_gradient_at_the_mean_over_time(method):
    assert row(failing("3 - x*y*t", None, span(1, 2), below=0), method).status == "failed"


SHORT_ROD = failing(
    "slider_position(50, rod, 10, rad(t))", {"rod": normal(59, 0.5)}, span(0, 90, 45, 45), above=200
)


@pytest.mark.parametrize("method", STATIC + OVER_TIME)
def test_a_linkage_that_cannot_be_assembled_at_its_means(method):
    rows = mcbench.estimate(SHORT_ROD, method)
    assert_failed(rows.iloc[-1], "at time 90")
    assert "ok" not in set(rows[rows.t_end == 90].status)


@pytest.mark.parametrize("method", SAMPLING)
def test_sampling_counts_what_cannot_be_assembled_as_failure(method):
    problem = failing("slider_position(50, rod, 10, pi/2)", {"rod": normal(59, 0.5)}, above=200)
    assert_right(problem, method, sf(-2))


@pytest.mark.parametrize("method", ["form", "sorm", "envelope-plus"])
def test_a_linkage_that_sometimes_cannot_be_assembled(method):
    variables = {"rod": normal(61.5, 0.5)}
    problem = failing("slider_position(50, rod, 10, rad(t))", variables, span(0, 180, 1), above=200)
    assert pf(problem, method) == close(sf(3), 1e-3)


@pytest.mark.parametrize("method", ["form", "sorm"])
@pytest.mark.parametrize(
    ("problem", "words"),
    [
        (failing("where(x > 2, 10, 0) + y", above=4), "did not converge"),
        (failing("where(x > 2, 1, 0)", above=0.5), "did not converge"),
        (failing("x^2 + y^2", above=12), "not isolated"),
        (failing("sin(x)", above=2), "no design point"),
    ],
)
def test_a_search_that_goes_wrong_fails_form_and_sorm(problem, words, method):
    assert_failed(row(problem, method), words)


def test_sorm_has_no_answer_at_a_corner():
    assert_failed(row("rp25", "sorm"), "corner")


@pytest.mark.parametrize(
    ("method", "words"), [("importance", "too few"), ("subset", "did not reach")]
)
def test_sampling_that_sees_no_failure_does_not_say_zero(method, words):
    assert_failed(row(failing("x", {"x": uniform(0, 1)}, above=1.1), method), words)


@pytest.mark.parametrize(
    ("formula", "words"),
    [
        ("where(x > 0.3, 1, 0)", "did not converge"),
        ("1 / (x - 0.1)", "did not converge"),
        ("sqrt(x + 1)", "not finite"),
    ],
)
def test_quadrature_fails_where_its_rules_do_not_settle(formula, words):
    for _, answer in mcbench.estimate(moments(formula, {"x": normal()}), "quadrature").iterrows():
        assert_failed(answer, words)
