import pytest

from kinetica.io.tables.reader import read_table


@pytest.fixture
def read(write):
    return lambda text, **options: read_table(write("obs.csv", text), **options)
