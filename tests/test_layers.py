"""Imports run one way, as docs/architecture.md lays out."""

import re
from pathlib import Path

import pytest

import mcbench

LAYERS = [
    "formula",
    "problem",
    "results",
    "kernels",
    "simulate",
    "methods",
    "synthesis",
    "scoring",
    "reporting",
    "cli",
]


@pytest.mark.parametrize("layer", LAYERS)
def test_a_package_imports_only_those_before_it(layer):
    paths = (Path(mcbench.__file__).parent / layer).glob("*.py")
    source = "".join(path.read_text("utf-8") for path in paths)
    imported = set(re.findall(r"(?:from|import) mcbench\.(\w+)", source))
    assert imported
    assert not imported & set(LAYERS[LAYERS.index(layer) + 1 :])
