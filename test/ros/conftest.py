import pytest


@pytest.fixture
def lab(tmp_path):
    from support.lab import Lab

    opened = Lab(tmp_path)
    yield opened
    opened.close()
