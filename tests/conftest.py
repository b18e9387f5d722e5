import os
from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def third_party():
    """The folder of other projects' files, which may not be redistributed with ours."""
    beside = Path(__file__).resolve().parents[2] / "shared" / "data"
    folder = Path(os.environ.get("KINETICA_THIRD_PARTY", beside))
    if not folder.is_dir():
        pytest.skip("third-party mechanisms are absent; set KINETICA_THIRD_PARTY")
    return folder


@pytest.fixture
def empty_cache(monkeypatch, tmp_path_factory):
    """A cache of the test's own. One that patches the compiler needs it, to share no code."""
    folder = tmp_path_factory.mktemp("cache")
    monkeypatch.setenv("KINETICA_CACHE", str(folder))
    return folder


@pytest.fixture
def write(tmp_path):
    """Write a text file into the test's folder and return its path."""

    def write_file(name, text):
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text, encoding="utf-8")
        return path

    return write_file


@pytest.fixture(scope="session")
def load_text(tmp_path_factory):
    """A model from the text of a mechanism and the keys of a case."""

    def load(mechanism, **case):
        import kinetica

        path = tmp_path_factory.mktemp("model") / "test.kin"
        path.write_text(mechanism, encoding="utf-8")
        return kinetica.load({"mechanism": str(path), **case})

    return load
