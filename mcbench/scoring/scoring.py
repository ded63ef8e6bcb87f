"""`mcbench.score`."""

import logging
import os
from collections.abc import Mapping, Sequence
from importlib.metadata import entry_points
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from mcbench.errors import InputError, warn
from mcbench.files import make_folder
from mcbench.methods.answers import Method
from mcbench.methods.registry import ENTRY_POINT_GROUP, METHODS, find_method, name_of
from mcbench.problem.loading import Overrides, ProblemLike, catalog_names, load
from mcbench.problem.model import Problem
from mcbench.problem.table import located
from mcbench.results.rows import Row
from mcbench.results.storage import Result, cpu_name
from mcbench.scoring.comparing import compare, key_of, samples_needed
from mcbench.scoring.matching import match_lines, spelled_as
from mcbench.scoring.references import (
    SHIPPED,
    PathLike,
    find_reference,
    read_current,
    result_files,
    search_path,
)
from mcbench.scoring.sheets import Line, read_sheet
from mcbench.scoring.storage import FILE_NAME, Scores, add_scores, read_scores
from mcbench.scoring.timing import seconds_per_sample, warm_rows
from mcbench.version import __version__

MethodLike = str | Method

_SLOW_OVER_TIME = ("importance", "subset")
"""They sample every time node for every range, which takes up to minutes a problem."""

_log = logging.getLogger("mcbench")


class _Truth(NamedTuple):
    problem: Problem
    reference: Result


def score(
    problem: ProblemLike | Sequence[ProblemLike] | None = None,
    method: MethodLike | Sequence[MethodLike] | Mapping[str, MethodLike] | None = None,
    *,
    references: PathLike | None = None,
    results: PathLike | pd.DataFrame | None = None,
    set: Overrides | None = None,
    out: PathLike | None = None,
) -> pd.DataFrame:
    """Each method's rows beside the reference's, with their errors and speed-ups.

    problem: one or a list. By default those in `results`, or in `references`, or the catalog.
    method: a name or a function, a list of them, or a dictionary that names them. By default,
        unless there are `results`: ours and those of installed packages.
    references: the folder of Monte Carlo results. By default the set shipped with mcbench, and
        then `out` and `mcbench-results`.
    results: answers that were worked out elsewhere: a CSV or parquet file, or a DataFrame.
    set: new values for constants, as the references were run with.
    out: a folder whose `scores.parquet` gains the rows, for `mcbench.report`.
    """
    named = _listed(problem)
    if set and not named:
        raise InputError("name the problems whose constants are to be set")
    methods = _methods(method)
    truths = _named_references(named, search_path(references, out), set)
    given: list[Row] = []
    if results is not None:
        truths, given = _given(results, truths, search_path(references, out))
    elif not named:
        truths = _all_references(references)
    if clash := methods.keys() & {row.method for row in given}:
        raise InputError(f"'{min(clash)}' names both a method and rows of the results")
    by_default = not methods and results is None
    if by_default:
        methods = {**METHODS, **_installed_methods()}
    path = None if out is None else _writable_scores(Path(out))

    records: list[dict[str, Any]] = []
    done: dict[str, Result] = {}
    scores = Scores(records, done, [f"mcbench {__version__} on {cpu_name()}"])
    try:
        for name, (own, truth) in truths.items():
            left_out = _SLOW_OVER_TIME if by_default and own.time else ()
            note = f" (without {' and '.join(left_out)}: slow over time)" if left_out else ""
            _log.info("scoring %s%s", name, note)
            rows = [row for row in given if row.problem == name]
            for label, function in methods.items():
                rows += [] if label in left_out else warm_rows(own, function, label)
            if rows:
                records += _compared(rows, truth, own)
                done[name] = truth
    finally:  # an interrupted run keeps the problems that it finished
        if path and records:
            add_scores(path, scores)
    return scores.frame()


def _compared(rows: Sequence[Row], truth: Result, problem: Problem) -> list[dict[str, Any]]:
    by_key = {key_of(row): row for row in truth.rows}
    if any(key_of(row) not in by_key for row in rows):
        raise InputError(f"the reference for {problem.name} lacks rows: check it with 'verify'")
    is_timed = any(row.seconds and row.status == "ok" for row in rows)
    pace = seconds_per_sample(problem) if is_timed else 0.0
    seconds = {key: pace * count for key, count in samples_needed(truth.rows).items()}
    return [compare(row, by_key[key_of(row)], seconds.get(key_of(row))) for row in rows]


def _listed(given: Any) -> list[Any]:
    if given is None:
        return []
    return list(given) if isinstance(given, list | tuple) else [given]


def _methods(given: Any) -> dict[str, Method]:
    if isinstance(given, Mapping):
        return {str(name): m if callable(m) else find_method(m) for name, m in given.items()}
    methods: dict[str, Method] = {}
    for method in _listed(given):
        function = method if callable(method) else find_method(method)
        name = name_of(method) if callable(method) else method
        if methods.setdefault(name, function) != function:
            raise InputError(
                f"two methods are called '{name}': name them, as in method={{'a': f, 'b': g}}"
            )
    return methods


def _installed_methods() -> dict[str, Method]:
    """One broken package must not stop a run that did not ask for it."""
    methods = {}
    for name in sorted(entry_points(group=ENTRY_POINT_GROUP).names):
        try:
            methods[name] = find_method(name)
        except InputError as error:
            warn(str(error))
    return methods


def _named_references(
    named: Sequence[ProblemLike], folders: Sequence[Path], overrides: Overrides | None = None
) -> dict[str, _Truth]:
    truths: dict[str, _Truth] = {}
    for spelled in named:
        problem = load(spelled, set=overrides)
        truth = _Truth(problem, find_reference(problem, folders, spelled))
        if truths.setdefault(problem.name, truth).problem.fingerprint != problem.fingerprint:
            raise InputError(f"two different problems have the name '{problem.name}'")
    return truths


def _all_references(references: PathLike | None) -> dict[str, _Truth]:
    if references is None:
        return _named_references(catalog_names(), [SHIPPED])
    results = [read_current(path) for path in result_files(Path(references))]
    if not results:
        raise InputError(
            f"{references}: there are no references in this folder. "
            f"Make one with: mcbench run PROBLEM --out {references}"
        )
    return _by_name(sorted(results, key=lambda r: (r.metadata["problem"], r.metadata["samples"])))


def _by_name(results: Sequence[Result]) -> dict[str, _Truth]:
    """Of two with one name, the later."""
    return {result.metadata["problem"]: _Truth(result.problem(), result) for result in results}


def _given(
    results: PathLike | pd.DataFrame, truths: dict[str, _Truth], folders: Sequence[Path]
) -> tuple[dict[str, _Truth], list[Row]]:
    """The rows of a table of answers, and the references for them."""
    source = results if isinstance(results, pd.DataFrame) else Path(results)
    label = os.fspath(source) if isinstance(source, Path) else "results"
    with located(label):
        lines = read_sheet(source)
        if len(truths) == 1:
            lines = [Line(line.place, {"problem": min(truths), **line.cells}) for line in lines]
        if lines and not any("problem" in line.cells for line in lines):
            raise InputError("it has no column 'problem': add one, or name the one problem")
    truths = truths or _mentioned_references(lines, folders)
    with located(label):
        problems = {name: truth.problem for name, truth in truths.items()}
        return truths, match_lines(lines, problems, Path(label).stem)


def _mentioned_references(lines: Sequence[Line], folders: Sequence[Path]) -> dict[str, _Truth]:
    """A name in a table is looked up among the references, and never opened as a path."""
    paths = {
        path.stem: path
        for folder in reversed(folders)
        if folder.is_dir()
        for path in result_files(folder)
    }
    spelled = dict.fromkeys(line.cells.get("problem", "") for line in lines)
    names = [spelled_as(name, list(paths)) for name in spelled]
    if missing := [name for name in names if name and name not in paths]:
        warn(
            f"there is no reference for {', '.join(map(repr, missing[:5]))}. "
            f"Make one with: mcbench run PROBLEM --samples 1e8 --out {folders[-1]}"
        )
    return _by_name([read_current(paths[name]) for name in names if name in paths])


def _writable_scores(folder: Path) -> Path:
    """Finds out now, and not after the work, whether the scores can be kept."""
    make_folder(folder)
    if not os.access(folder, os.W_OK):
        raise InputError(f"{folder}: cannot write in this folder")
    path = folder / FILE_NAME
    if path.exists():
        try:
            read_scores(path)
        except InputError as error:
            raise InputError(f"{error}. Move it away, or choose another folder") from None
    return path
