import pytest


@pytest.fixture
def daily(paper):
    return paper.override({"units.time": "day", "k1": 5000, "k2": 3000, "x": 1e5})
