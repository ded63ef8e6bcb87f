"""The catalog against values that were computed independently of mcbench."""

import numpy as np
import pytest

import mcbench

# Failures from the start to each report time among 1e8 samples of NumPy's generator, counted by a
# separate program on the same 0.1 degree grid.
# fmt: off
COUNTS = {
    ("fourbar-du", 0.4): [
        11402845, 18185191, 63772197, 75076091, 75076628, 75076628, 75076629, 75081062, 75346659,
        76206448, 76240916, 76240916, 80854312,
    ],
    ("fourbar-du", 0.5): [
        2520881, 3644230, 25454236, 35319838, 35322795, 35322795, 35322795, 35323626, 35390842,
        35647848, 35658192, 35658192, 42773084,
    ],
    ("fourbar-du", 0.6): [
        338769, 444940, 6492990, 11061494, 11063724, 11063724, 11063724, 11063821, 11073452,
        11117475, 11119209, 11119209, 15993705,
    ],
    ("fourbar-du", 0.7): [
        27346, 32770, 982778, 2108357, 2109238, 2109238, 2109238, 2109245, 2110040, 2114588,
        2114777, 2114777, 3977411,
    ],
    ("fourbar-du", 0.8): [
        1334, 1480, 84538, 231835, 232005, 232005, 232005, 232005, 232049, 232335, 232341, 232341,
        634625,
    ],
    ("fourbar-du", 0.9): [
        36, 38, 3914, 14110, 14133, 14133, 14133, 14133, 14133, 14142, 14142, 14142, 64220,
    ],
    ("fourbar-sine", 0.27): [
        569016, 569016, 569016, 573649, 629053, 629304, 629304, 629322, 629496, 629496, 639070,
        690425, 690663,
    ],
    ("fourbar-arctan", 0.2): [
        65144, 65144, 65791, 369515, 495317, 495317, 495317, 498335, 720222, 720222, 832848,
    ],
    ("fourbar-trig", 0.31): [
        6473, 6473, 6473, 66193, 103544, 103544, 103544, 103747, 212002, 212002, 417831,
    ],
}
# fmt: on

# By quadrature or a closed form, except rp8 and rp14: otbenchmark's Monte Carlo and its error.
STATIC = {
    "slider-block": 5.47535e-5,
    "shaft": 1.01929e-4,
    "tube": 4.63017e-6,
    "key": 1.04487e-6,
    "rp8": 7.908e-4,
    "rp14": 7.709e-4,
    "rp22": 4.207306e-3,
    "rp25": 4.148566e-5,
    "rp31": 3.226681e-3,
    "rp35": 3.478946e-3,
    "rp53": 3.132049e-2,
    "rp54": 9.906031e-4,
    "rp63": 3.769436e-4,
    "rp75": 9.819299e-3,
    "rp107": 2.866516e-7,
    "four-branch": 2.222795e-3,
}
THEIR_ERROR = {"rp8": 0.035e-4 / 1.96, "rp14": 0.020e-4 / 1.96}

# std_mid and std_range, by Gauss-Hermite quadrature.
SPREADS = {
    "slider-crank-nominal": {"s10": (0.028828, 2.2154e-4), "s60": (0.033250, 9.8700e-4)},
    "slider-crank-robust": {"s10": (0.025797, 8.109e-6), "s60": (0.026864, 1.0299e-4)},
    "coupler-nominal": {
        "x10": (0.053589, 1.5670e-3),
        "y10": (0.050695, 9.872e-5),
        "x45": (0.042768, 1.4139e-3),
        "y45": (0.060392, 4.606e-4),
    },
    "coupler-robust": {
        "x10": (0.045861, 1.0424e-4),
        "y10": (0.050720, 6.655e-5),
        "x45": (0.036328, 5.305e-4),
        "y45": (0.060867, 3.784e-4),
    },
}


@pytest.mark.parametrize("name", sorted({name for name, _ in COUNTS}))
def test_four_bars(name):
    samples = 5e7
    rows = mcbench.run(name, samples=samples)
    for threshold, ours in rows[rows.t_start == rows.t_start.min()].groupby("threshold"):
        theirs = np.array(COUNTS[name, threshold]) / 1e8
        error = np.sqrt(theirs * (1 - theirs) * (1 / 1e8 + 1 / samples))
        assert (abs(ours.value.to_numpy() - theirs) < 4 * error).all()
    assert (rows.invalid == 0).all()


@pytest.mark.parametrize(("name", "pf"), STATIC.items())
def test_static_problems(name, pf):
    samples = max(2e7, round(100 / pf))
    (value,) = mcbench.run(name, samples=samples).value
    assert abs(value - pf) < 4 * np.hypot(np.sqrt(pf / samples), THEIR_ERROR.get(name, 0))


@pytest.mark.parametrize(("name", "spreads"), SPREADS.items())
def test_double_loops(name, spreads):
    rows = mcbench.run(name, samples=1e7)
    found = rows[rows.point.isna()].set_index(["response", "quantity"]).value
    for response, (middle, width) in spreads.items():
        assert found[response, "std_mid"] == pytest.approx(middle, rel=1e-3)
        assert found[response, "std_range"] == pytest.approx(width, rel=0.02)
