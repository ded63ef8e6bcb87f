"""Problems at the edge of what float64 can say."""

import numpy as np
import pytest

import mcbench

NORMAL = {"dist": "normal", "mean": 0, "std": 1}


def problem(x=NORMAL, formula="x", above=0.5, **time):
    return mcbench.define(
        "p",
        variables={"x": x},
        time={"name": "t", **time} if time else None,
        model={"g": formula},
        failure={"response": "g", "above": above},
    )


@pytest.mark.parametrize("std", [2e-6, 0])
def test_the_hash_keeps_every_digit_that_matters(std):
    one, other = (problem(NORMAL | {"mean": m, "std": std}) for m in (1.7e9, 1.7e9 + 4e-6))
    assert one.fingerprint != other.fingerprint


def test_the_hash_drops_a_last_bit_that_does_not():
    one, other = (problem(NORMAL | {"mean": m}) for m in (3.0, np.nextafter(3.0, 4)))
    assert one.fingerprint == other.fingerprint


@pytest.mark.parametrize("stop", [1700000000.2, 1700000000.4, 1700000000.7])
def test_no_report_time_stands_twice(stop):
    time = problem(start=1.7e9, stop=stop, step=0.01, report_every=0.01).time
    assert np.diff(time.report_times) == pytest.approx(0.01, rel=1e-3)


def test_grids_pass_through_a_plain_zero():
    assert repr(problem(start=-0.9, stop=0.9, step=0.3).time.nodes.tolist()[3]) == "0.0"
    grid = problem({"interval": [-0.1, 0.2], "points": 4}).grid
    assert [point["x"] for point in grid] == [-0.1, 0, 0.1, 0.2]


@pytest.mark.parametrize(("std", "pf"), [(1e16, 0.5), (1, 1)])
def test_a_truncation_whose_ends_are_equally_far(std, pf):
    law = {"dist": "truncnormal", "mean": 1e17, "std": std, "low": 0, "high": 1}
    assert mcbench.run(problem(law), samples=1e5).value[0] == pytest.approx(pf, abs=0.01)


def test_a_range_that_overflows():
    with pytest.raises(mcbench.InputError, match="too large"):
        problem({"dist": "uniform", "low": -1e308, "high": 1e308})


def test_a_table_that_would_not_fit():
    series = " + ".join(f"x * sin({k} * t)" for k in range(100))
    with pytest.raises(mcbench.InputError, match=r"p: 100,000,100 tabled values.*past the limit"):
        mcbench.run(problem(formula=series, start=0, stop=1, step=1e-6))
