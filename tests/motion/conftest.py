import pytest


@pytest.fixture
def path(tmp_path):
    """It has no suffix, since formats are told by their content."""
    return tmp_path / "clip"
