import pytest


@pytest.fixture
def in_folder(tmp_path, monkeypatch):
    """Work in an empty folder, so that files can go by bare names."""
    monkeypatch.chdir(tmp_path)
