"""Measure time and peak memory as samples, nodes, variables and thresholds grow tenfold."""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import mcbench


def four_bar(step: float = 0.1, thresholds: int = 6) -> str:
    text = mcbench.show("fourbar-du").replace("step = 0.1", f"step = {step}")
    limits = np.linspace(0.4, 0.9, thresholds).tolist()
    return text[: text.index("abs_above")] + f"abs_above = {limits}\n"


def long_sum(variables: int) -> str:
    names = [f"x{k}" for k in range(variables)]
    return mcbench.define(
        "sum",
        variables={name: {"dist": "normal", "mean": 0, "std": 1} for name in names},
        model={"total": " + ".join(names)},
        failure={"response": "total", "above": 3 * variables**0.5},
    ).text


def measure(text: str, *options: str) -> tuple[float, float, float]:
    """The seconds of sampling and of the whole command, and its peak megabytes, once compiled."""
    with tempfile.TemporaryDirectory() as folder:
        (Path(folder) / "problem.toml").write_text(text, encoding="utf-8")
        command = [sys.executable, "-m", "mcbench", "run", "problem.toml", "--format", "json"]
        warm_up = [*command, "--samples", "1", "--out", "warm"]
        subprocess.run(warm_up, cwd=folder, capture_output=True, check=True)
        start = time.perf_counter()
        with subprocess.Popen(
            [*command, *options], cwd=folder, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL
        ) as process:
            assert process.stdout
            rows = json.load(process.stdout)
            usage = os.wait4(process.pid, 0)[2]
    megabytes = usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    return rows[0]["seconds"], time.perf_counter() - start, megabytes


def main() -> None:
    sine = mcbench.show("fourbar-sine")
    cases = [(f"fourbar-sine, {n} samples", sine, f"--samples={n}") for n in ("1e7", "1e8", "1e9")]
    for scan in (("--samples=1e7",), ("--samples=1e5", "--scan=full")):
        cases += [
            (f"fourbar-du, {120 / step + 1:,.0f} nodes, `{' '.join(scan)}`", four_bar(step), *scan)
            for step in (0.1, 0.01, 0.001)
        ]
    cases += [(f"fourbar-du, {n} thresholds", four_bar(thresholds=n)) for n in (6, 60, 600)]
    cases += [(f"a sum of {n:,} variables", long_sum(n)) for n in (10, 100, 1000)]
    print("| case | sampling, s | whole command, s | peak MB |\n| --- | --- | --- | --- |")
    for case, text, *options in cases:
        sampling, whole, megabytes = measure(text, *options)
        print(f"| {case} | {sampling:.2f} | {whole:.1f} | {megabytes:.0f} |", flush=True)


if __name__ == "__main__":
    main()
