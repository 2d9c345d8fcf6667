import pytest

from afc_jax import _progress


@pytest.fixture
def impatient(monkeypatch):
    monkeypatch.setattr(_progress, "_PATIENCE", 0.01)
    monkeypatch.setattr(_progress, "_TICK", 0.01)
    with _progress._drawing:  # an earlier test's thread has ended its longer sleep
        pass
