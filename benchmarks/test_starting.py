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


def test_help(calibrated):
    calibrated(mcbench, "--help")


def test_cached_run(calibrated):
    calibrated(short_run, cold=False)


def test_first_compile(calibrated):
    calibrated(short_run, cold=True, slow=True)
