import pytest

from tests.together.features import write_data


@pytest.fixture
def folder(tmp_path):
    write_data(tmp_path)
    return tmp_path
