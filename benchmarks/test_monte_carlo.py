"""Monte Carlo on one thread, through the public `run`."""

import pytest

import mcbench
from mcbench.kernels.compiled import Kernel

CASES = {
    "static": ("shaft", 4e7, "auto"),
    "full_scan": ("fourbar-sine", 6e4, "full"),
    "screened": ("fourbar-sine", 1e7, "auto"),
    "screened_thresholds": ("fourbar-du", 2e6, "auto"),
    "double_loop": ("coupler-nominal", 6e6, "auto"),
}


@pytest.mark.parametrize("case", CASES)
def test_run(benchmark, case):
    name, samples, scan = CASES[case]
    options = {"samples": samples, "scan": scan, "threads": 1}
    rows = benchmark.pedantic(mcbench.run, (name,), options, rounds=7, warmup_rounds=1)
    assert (rows.samples == samples).all()


def test_sampling(benchmark):
    laws = {
        "normal": {"mean": 1, "std": 1},
        "truncnormal": {"mean": 0, "std": 1, "low": 1, "high": 3},
        "lognormal": {"mean": 1, "std": 1},
        "gumbel": {"mean": 1, "std": 1},
        "weibull": {"shape": 2, "scale": 1},
        "exponential": {"mean": 1},
        "uniform": {"low": 0, "high": 1},
        "disk": {"radius": 1},
    }
    problem = mcbench.define(
        "sampling",
        variables={dist: {"dist": dist, **parameters} for dist, parameters in laws.items()},
        model={"total": " + ".join(laws) + ".x"},
        failure={"response": "total", "above": 10},
    )
    counts = benchmark.pedantic(Kernel(problem).run, (0, 0, 10**6), rounds=25, warmup_rounds=1)[0]
    assert 0 < counts[0, 0, 0, 0] < 10**6
