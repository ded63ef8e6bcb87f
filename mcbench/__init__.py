"""Monte Carlo ground truth for mechanism reliability, and scores for the fast methods.

The names in `__all__` are the public interface; the modules behind them may change.
"""

import importlib
from typing import TYPE_CHECKING, Any

from mcbench.errors import InputError, McbenchError, McbenchWarning
from mcbench.version import __version__

if TYPE_CHECKING:
    from mcbench.formula.tracing import (
        coupler_x,
        coupler_y,
        rocker_angle,
        slider_position,
        transmission_angle,
    )
    from mcbench.listing import catalog, show
    from mcbench.methods.estimating import estimate
    from mcbench.methods.model import Model
    from mcbench.problem.defining import define
    from mcbench.problem.loading import load
    from mcbench.problem.model import Problem
    from mcbench.reporting.reporting import report
    from mcbench.scoring.references import reference
    from mcbench.scoring.scoring import score
    from mcbench.scoring.verifying import verify
    from mcbench.simulate.running import run
    from mcbench.synthesis.designing import design

__all__ = [
    "InputError",
    "McbenchError",
    "McbenchWarning",
    "Model",
    "Problem",
    "__version__",
    "catalog",
    "coupler_x",
    "coupler_y",
    "define",
    "design",
    "estimate",
    "load",
    "reference",
    "report",
    "rocker_angle",
    "run",
    "score",
    "show",
    "slider_position",
    "transmission_angle",
    "verify",
]

# Each name is imported on first use, so that `mcbench --help` waits for no numerical library.
_HOMES = {
    "Model": "methods.model",
    "Problem": "problem.model",
    "catalog": "listing",
    "coupler_x": "formula.tracing",
    "coupler_y": "formula.tracing",
    "define": "problem.defining",
    "design": "synthesis.designing",
    "estimate": "methods.estimating",
    "load": "problem.loading",
    "reference": "scoring.references",
    "report": "reporting.reporting",
    "rocker_angle": "formula.tracing",
    "run": "simulate.running",
    "score": "scoring.scoring",
    "show": "listing",
    "slider_position": "formula.tracing",
    "transmission_angle": "formula.tracing",
    "verify": "scoring.verifying",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'mcbench' has no attribute '{name}'")
    return getattr(importlib.import_module(f"mcbench.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
