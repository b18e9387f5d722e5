import pytest


@pytest.fixture
def bundled(tmp_path_factory, monkeypatch):
    folder = tmp_path_factory.mktemp("examples")
    (folder / "data").mkdir()
    for name, text in {
        "one.yaml": "title: The first\nmechanism: own.kin\nfit: {data: data/seen.csv}\n",
        "two.yaml": "title: Unlike one.yaml\nmechanism: troposphere\n",
        "own.kin": 'include "inner.kin"\n',
        "inner.kin": "species A\n",
        "data/seen.csv": "time [s]\n",
        "unrelated.csv": "time [s]\n",
    }.items():
        (folder / name).write_text(text)
    monkeypatch.setattr("kinetica.cli.examples.EXAMPLES", folder)


def files_in(folder):
    return {path.relative_to(folder).as_posix() for path in folder.rglob("*") if path.is_file()}


def test_the_list_has_titles(kinetica, bundled):
    assert kinetica("examples").out.splitlines()[1].split(None, 1) == ["one", "The first"]


def test_a_copy_brings_what_it_needs_and_no_more(kinetica, bundled, tmp_path):
    result = kinetica("examples", "one.yaml")
    assert files_in(tmp_path) == {"one.yaml", "own.kin", "inner.kin", "data/seen.csv"}
    assert "kinetica fit one.yaml" in result.err
    assert kinetica("examples", "one").status == 0


def test_nothing_is_copied_if_anything_would_be_overwritten(kinetica, bundled, write, tmp_path):
    mine = write("inner.kin", "my work")
    result = kinetica("examples", "one")
    assert result.status == 2 and "inner.kin" in result.err
    assert files_in(tmp_path) == {"inner.kin"} and mine.read_text() == "my work"


def test_an_unknown_name_gets_a_suggestion(kinetica):
    result = kinetica("examples", "troposphere_colum")
    assert result.status == 2 and "troposphere_column" in result.err
