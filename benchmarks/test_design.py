"""Whole designs, from the problem to its confirmed result, with the kernels already compiled."""

import pytest

import mcbench

pytestmark = pytest.mark.filterwarnings("ignore::mcbench.McbenchWarning")


@pytest.mark.parametrize(
    ("problem", "method"),
    [
        ("shaft", "safety-factor"),
        ("key", "safety-factor"),
        ("slider-crank-nominal", "robust"),
        ("coupler-nominal", "robust"),
    ],
)
def test_design(calibrated, problem, method):
    rows = calibrated(mcbench.design, problem, method, slow=problem == "coupler-nominal")
    assert rows["value"].notna().all()
