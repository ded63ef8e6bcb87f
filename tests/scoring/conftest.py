import shutil
from pathlib import Path

import pytest

DATA = Path(__file__).parents[1] / "data"


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def drift(tmp_path):
    """drift.toml in the current folder, and its version-1 result in refs/."""
    (tmp_path / "refs").mkdir()
    shutil.copy(DATA / "drift.toml", tmp_path)
    shutil.copy(DATA / "version-1" / "drift.parquet", tmp_path / "refs")
    return Path("drift.toml")
