"""Find the Monte Carlo result that is the ground truth for a problem."""

from __future__ import annotations

import os
import shlex
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from mcbench.errors import InputError
from mcbench.problem.loading import ProblemLike, catalog_names, load
from mcbench.problem.model import Problem
from mcbench.results.rows import to_frame
from mcbench.results.storage import Result, read_result
from mcbench.scoring.storage import is_scores_file

if TYPE_CHECKING:
    import pandas as pd

PathLike = str | os.PathLike[str]

DEFAULT_OUT = Path("mcbench-results")

_PACKAGE = Path(__file__).resolve().parents[1]
SHIPPED = _PACKAGE / "reference_results"
if not SHIPPED.is_dir():  # a checkout has them beside the package, and a wheel inside it
    SHIPPED = _PACKAGE.parent / "reference_results"


def reference(problem: ProblemLike, *, references: PathLike | None = None) -> pd.DataFrame:
    """The ground truth for a problem, in the rows that `mcbench.run` gives.

    references: the folder to look in. By default that is the set shipped with mcbench, and then
    `mcbench-results`, where `mcbench run` writes.
    """
    folders = search_path(references)
    return to_frame(find_reference(load(problem), folders, problem).rows)


def search_path(references: PathLike | None, out: PathLike | None = None) -> list[Path]:
    """The folders in which to look, in order. A missing reference belongs in the last."""
    if references is None:
        return list(dict.fromkeys([SHIPPED, Path(out or DEFAULT_OUT), DEFAULT_OUT]))
    if Path(references).is_file():
        raise InputError(f"{references}: references are a folder, and this is a file")
    return [Path(references)]


def find_reference(problem: Problem, folders: Sequence[Path], spelled: ProblemLike) -> Result:
    """The first result of this very problem. `spelled` is how the user named it."""
    paths = [folder / f"{problem.name}.parquet" for folder in folders]
    own = [str(folder) for folder in folders if folder != SHIPPED] or [str(SHIPPED)]
    trouble = f"there is no reference for {problem.name} in {' or '.join(own)}"
    for path in filter(Path.exists, paths):
        result = read_result(path)
        if (result.metadata["problem"], result.metadata["problem_hash"]) == (
            problem.name,
            problem.fingerprint,
        ):
            return result
        changed = ", ".join(_settings(result.metadata["overrides"]))
        trouble = f"{path} is stale: it was made for another version of {problem.name}"
        trouble += f", with {changed}" if changed else ""
    raise InputError(f"{trouble}. Make one with: {_making(problem, spelled, folders[-1])}")


def result_files(folder: Path) -> list[Path]:
    """The files in a folder that ought to be Monte Carlo results."""
    if not folder.is_dir():
        raise InputError(f"{folder}: no such folder")
    paths = sorted(folder.glob("*.parquet"))
    return [path for path in paths if not path.name.startswith(".") and not is_scores_file(path)]


def read_current(path: Path) -> Result:
    """A result that is not stale, for when the user has not said what its problem is.

    Today's problem is the catalog's of that name, or `<name>.toml` beside the result or in the
    current folder. If there is none of these, it is the text that the result holds.
    """
    result = read_result(path)
    name, stored = result.metadata["problem"], result.metadata["problem_hash"]
    try:
        as_stored = result.problem()
    except InputError as error:
        raise InputError(f"{path}: the problem in it cannot be read: {error}") from None
    if (as_stored.name, as_stored.fingerprint) != (name, stored):
        raise InputError(f"{path}: stale: its hash is not that of the problem in it")
    if path.stem != name and _definitions(path.stem, path.parent):
        raise InputError(f"{path}: it holds the results of {name}, not of {path.stem}")
    today = _definitions(name, path.parent)
    if today and not any(_has_hash(problem, result) for problem in today.values()):
        raise InputError(
            f"{path}: stale: it was made for another version of {' or '.join(today)} "
            "(a variant needs a name of its own)"
        )
    return result


def _definitions(name: str, folder: Path) -> dict[str, Problem]:
    """The problems that go by this name today, by where they are."""
    places = [name] if name in catalog_names() else []
    places += [str(path) for path in (folder / f"{name}.toml", Path(f"{name}.toml"))]
    found = {}
    for place in places:
        try:
            problem = load(place)
        except InputError:
            continue
        if problem.name == name:
            found[place] = problem
    return found


def _has_hash(problem: Problem, result: Result) -> bool:
    overrides = result.metadata["overrides"]
    return bool(
        overrides.keys() <= problem.constants.keys()
        and load(problem, set=overrides).fingerprint == result.metadata["problem_hash"]
    )


def _settings(overrides: dict[str, float]) -> list[str]:
    return [f"{name}={value!r}" for name, value in overrides.items()]


def _making(problem: Problem, spelled: ProblemLike, folder: Path) -> str:
    if isinstance(spelled, Problem):
        return f"mcbench.run(problem, samples=1e8, out={str(folder)!r})"
    words = ["mcbench", "run", os.fspath(spelled), "--samples", "1e8", "--out", str(folder)]
    for setting in _settings(dict(problem.overrides)):
        words += ["--set", setting]
    return shlex.join(words)
