"""Whole commands, from the shell's point of view."""

import os
import subprocess
import sys
import tempfile


def mcbench(*words, **environment):
    command = [sys.executable, "-m", "mcbench", *words]
    subprocess.run(command, env=os.environ | environment, capture_output=True, check=True)


def short_run(cold):
    with tempfile.TemporaryDirectory() as folder:
        cache = {"MCBENCH_CACHE_DIR": folder} if cold else {}
        mcbench("run", "fourbar-sine", "--samples", "1000", "--out", folder, **cache)


def test_help(benchmark):
    benchmark.pedantic(mcbench, ("--help",), rounds=15, warmup_rounds=1)


def test_cached_run(benchmark):
    benchmark.pedantic(short_run, kwargs={"cold": False}, rounds=4, warmup_rounds=1)


def test_first_compile(benchmark):
    benchmark.pedantic(short_run, kwargs={"cold": True}, rounds=2)
