import json
import os
from pathlib import Path
from types import SimpleNamespace

import pytest

from mcbench.cli import main

# The tests compile hundreds of throwaway kernels, which do not belong in the user's cache.
os.environ["MCBENCH_CACHE_DIR"] = str(Path(__file__).parents[1] / ".pytest_cache" / "kernels")


@pytest.fixture
def command(capsys, tmp_path, monkeypatch):
    """Run `mcbench ...` in this process, in an empty folder."""
    monkeypatch.chdir(tmp_path)

    def run(*words):
        status = main([str(word) for word in words])
        out, err = capsys.readouterr()
        rows = json.loads(out) if status == 0 and "json" in words else None
        return SimpleNamespace(status=status, out=out, err=err, rows=rows)

    return run
