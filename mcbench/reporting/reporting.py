"""`mcbench.report`."""

import base64
import datetime
import logging
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import jinja2

from mcbench.files import make_folder, write_atomically
from mcbench.reporting import tables
from mcbench.reporting.cases import cases_of
from mcbench.reporting.cost_chart import cost_chart
from mcbench.reporting.grid_chart import grid_chart
from mcbench.reporting.motion_chart import motion_chart
from mcbench.reporting.pf_charts import pf_charts
from mcbench.reporting.style import Chart, house_style, looks_of
from mcbench.scoring.comparing import ACCURACY
from mcbench.scoring.leaderboard import attempts_by_kind, failures, idle_methods
from mcbench.scoring.references import DEFAULT_OUT, PathLike, result_files
from mcbench.scoring.scoring import score
from mcbench.scoring.storage import FILE_NAME, Scores, read_scores
from mcbench.scoring.wording import LEGEND

_log = logging.getLogger("mcbench")


def report(*, out: PathLike = DEFAULT_OUT) -> Path:
    """Write `out/report.html`, and its figures as SVG and PDF in `out/figures`. Gives its path.

    It shows the scores in `out`. If there are none, it takes the first of these that there is:
    the runs in `out`, the scores in `mcbench-results`, the catalog. Runs and the catalog are scored
    with the default methods.
    """
    folder = Path(out)
    make_folder(folder)
    scores = read_scores(_scores_for(folder))
    make_folder(folder / "figures")
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("mcbench.reporting", "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    with house_style():
        page = environment.get_template("report.html").render(_contents(scores, folder / "figures"))
    write_atomically(folder / "report.html", page.encode())
    return folder / "report.html"


def _scores_for(folder: Path) -> Path:
    own, usual = folder / FILE_NAME, DEFAULT_OUT / FILE_NAME
    if own.exists():
        return own
    runs = result_files(folder)
    if usual.exists() and not runs:
        _log.info("%s has no scores: showing those in %s", folder, usual)
        return usual
    _log.info("%s has no scores yet: scoring %s", folder, "its runs" if runs else "the catalog")
    score(references=folder if runs else None, out=folder)
    return own


def _contents(scores: Scores, folder: Path) -> dict[str, Any]:
    frame, cases = scores.frame(), cases_of(scores)
    kinds, looks = attempts_by_kind(frame), looks_of(frame.method)
    return {
        "date": datetime.date.today().isoformat(),
        "made_with": scores.made_with,
        "accuracy": f"{ACCURACY:.0%}",
        "rough": f"{tables.ROUGH:.0%}",
        "legend": LEGEND,
        "methods": frame.method.nunique(),
        "boards": {kind: tables.standings(attempts) for kind, attempts in kinds.items()},
        "idle": idle_methods(frame),
        "cost": _saved(cost_chart(kinds, looks), folder),
        "overview": tables.overview(cases, list(looks)),
        "failures": failures(frame).to_dict("records"),
        "cases": [
            {
                "problem": case.problem,
                "run": case.reference.metadata,
                "invalid": max(row.invalid or 0 for row in case.reference.rows),
                "headlines": tables.headline_table(case, list(looks)),
                "printed": tables.printed_table(case),
                "figures": _saved(
                    [*pf_charts(case, looks), *motion_chart(case), *grid_chart(case)], folder
                ),
            }
            for case in cases
        ],
    }


def _saved(charts: Iterable[Chart], folder: Path) -> list[dict[str, str]]:
    """Writes each chart's files, and gives what the page needs to show it."""
    figures = []
    for chart in charts:
        files = chart.files()
        for form, data in files.items():
            write_atomically(folder / f"{chart.name}.{form}", data)
        image = base64.b64encode(files["svg"]).decode()
        figures.append({"name": chart.name, "caption": chart.caption, "image": image})
    return figures
