"""Whole designs, from the problem to its confirmed result, with the kernels already compiled."""

import pytest

import mcbench

pytestmark = pytest.mark.filterwarnings("ignore::mcbench.McbenchWarning")


@pytest.mark.parametrize(
    ("problem", "method", "rounds"),
    [
        ("shaft", "safety-factor", 5),
        ("key", "safety-factor", 3),
        ("slider-crank-nominal", "robust", 3),
        ("coupler-nominal", "robust", 1),
    ],
)
def test_design(benchmark, problem, method, rounds):
    rows = benchmark.pedantic(mcbench.design, (problem, method), rounds=rounds, warmup_rounds=1)
    assert rows["value"].notna().all()
