import pytest

from risnet.training.monitor import Monitor


@pytest.fixture
def no_validation(monkeypatch):
    """Its pictures take most of a tiny run's time, and it changes no weight."""
    monkeypatch.setattr(Monitor, "_validate", lambda *_: None)
