import copy
import json
import pickle
from pathlib import Path

import numpy as np
import pytest
import yaml

from kinetica.diagnostics import InputError, Span
from kinetica.io.yaml import reader, tree
from kinetica.io.yaml.json_reader import read_json
from kinetica.io.yaml.reader import parse_yaml, read_yaml
from kinetica.io.yaml.tree import Text, YamlMapping, YamlSequence, to_tree


@pytest.fixture(params=["libyaml", "python"])
def parse(request, monkeypatch):
    if request.param == "python":
        monkeypatch.setattr(reader, "_LOADER", yaml.BaseLoader)
    return lambda text: parse_yaml(text, "case.yaml")


def under(text):
    span = text.span
    return span.text[span.column - 1 :][: span.length]


def test_scalars_stay_as_typed(parse):
    found = parse("NO: no\non: 12:30\nnull: [1e3, 007, 0x1F, true, 2008-07-11, .inf]\n")
    assert found == {
        "NO": "no",
        "on": "12:30",
        "null": ["1e3", "007", "0x1F", "true", "2008-07-11", ".inf"],
    }
    assert isinstance(found, YamlMapping)
    assert isinstance(found["null"], YamlSequence)
    assert all(isinstance(key, Text) for key in found)


def test_only_empty_and_null_are_none(parse):
    found = parse("a:\nb: ~\nc: null\nd: 'null'\ne: ''\nf: {g: , h: 1}")
    assert found == {
        "a": None,
        "b": None,
        "c": None,
        "d": "null",
        "e": "",
        "f": {"g": None, "h": "1"},
    }
    assert parse("# nothing\n") is None


@pytest.mark.parametrize("value", ["-5", "1 day", "where(t < 1, 2, 0)", "2 * [NO]", "2 {km}"])
def test_a_value_alone(parse, value):
    assert parse(value) == value


def test_spans_point_at_content(parse):
    found = parse("# µ\nµ: \"[NO] + 1\"\nb: &x  two\nc: >-\n  # no\nd: [1, 'é', z]\n")
    assert [under(text) for text in (found["µ"], found["b"], found["c"], *found["d"])] == [
        *("[NO] + 1", "two", "# no", "1", "é", "z")
    ]
    assert (found["c"].span.line, found["d"].span.line) == (5, 6)
    assert [under(key) for key in found] == list(found)


def test_all_repeated_keys_are_named_with_both_lines(parse):
    with pytest.raises(InputError, match=r"(?s)line 1 and on line 3.*line 4 and on line 4"):
        parse("a: 1\nb: 2\na: 3\nc: {x: 1, x: 2}")


def test_aliases_are_copies_and_own_keys_win_a_merge(parse):
    found = parse("a: &a {x: 1, y: [2]}\nb: &b {x: 5, z: 6}\nc: {z: 0, <<: [*a, *b]}\nd: *a")
    assert found["c"] == {"z": "0", "x": "1", "y": ["2"]}
    found["d"]["y"].append("3")
    assert found["a"]["y"] == ["2"]


BOMB = "a0: &a0 [x, x]\n" + "".join(f"a{n + 1}: &a{n + 1} [*a{n}, *a{n}]\n" for n in range(40))


@pytest.mark.parametrize(
    ("text", "line", "expected"),
    [
        ("derived:\n  NOx: [NO] + [NO2]\n", 2, 'quotes round the expression: "[NO] + [NO2]"'),
        ("a: 1\nb: [NO]*2\n", 2, "quotes"),
        ("a: [NO]/[NO2]\n", 1, "quotes"),
        ("a: [NO] - [NO2]\n", 1, "quotes"),
        ("a: [NO] ** 2\n", 1, "quotes"),
        ("a:\n- [NO] + 1\n", 2, "quotes"),
        ("[NO] + [NO2]", 1, "quotes"),
        ("a: {NO2: where(t < 1, 8e-3, 0)}", 1, "quotes"),
        ("a: [max(1, 2)]", 1, "quotes"),
        ("a: {NOx: [NO] + [NO2]}", 1, "quotes"),
        ("a: {x: 2 * [NO]}", 1, "quotes"),
        ("a: {end: 2 {h}}", 1, "quotes"),
        ("a: {NO: 1,5 ppb}", 1, "decimal"),
        ("a: {T:298}", 1, "space after the colon"),
        ("a:\n  T:298\n  p: 1\n", 2, "space after the colon"),
        ("a: 1\nT = 298\nb: 2\n", 2, "colon for the '='"),
        ("a: {x: 1\nb: 2\n", 1, "not closed"),
        ("a: [1, 2\n", 1, "not closed"),
        ("a: 'x\nb: 2\n", 1, "never closed"),
        ('file: "C:\\data\\obs.csv"', 1, "forward slashes"),
        ("a:\n    b: 1\n  c: 2\n", 3, "indentation"),
        ("a: 1\n  b: 2\n", 2, "line this key up"),
        ("[NO]: 1", 1, "without brackets"),
        ("a: !!python/object/apply:os.getcwd []", 1, "tags"),
        ("a: &a [1, *a]", 1, "refers to itself"),
        ("a: *b", 1, "no anchor"),
        ("a: {<<: 3}", 1, "only mappings"),
        ("a: 1\n---\nb: 2\n", 3, "second YAML document"),
        ("a:\n  b:\n\tc: 1\n", 3, "tabs and spaces"),
        pytest.param("a: " + "[" * 100_000, 1, "limit is 64 levels", id="deep brackets"),
        pytest.param("- " * 100_000, 1, "limit is 64 levels", id="deep lists"),
        pytest.param(BOMB, 15, "limit is 100,000", id="alias bomb"),
    ],
)
def test_mistakes_have_a_line_and_a_remedy(parse, text, line, expected):
    with pytest.raises(InputError) as caught:
        parse(text)
    first = caught.value.diagnostics[0]
    assert (first.span.file, first.span.line) == ("case.yaml", line)
    assert first.remedy
    assert expected in str(first)


def test_aliases_cannot_nest_beyond_the_limit(parse):
    text = "a0: &a0 x\n" + "".join(f"a{n + 1}: &a{n + 1} [*a{n}]\n" for n in range(100))
    with pytest.raises(InputError, match="too deep"):
        parse(text)


@pytest.mark.parametrize(
    "text",
    [
        'a:\n\tb: "[NO]"\n\tc:\n\t\t- x\n',
        'a:\n  b:\t"[NO]"\t# note\n\tc: [x]\n',
        "a:\n\u00a0\u00a0b:\u00a0“[NO]”\n\u00a0\u00a0c:\n    – ‘x’\n",
        '---\na: {b: "[NO]", c: [x]}\n---\n',
        '```yaml\na: {b: "[NO]", c: [x]}\n```\n',
    ],
)
def test_tabs_and_pasted_punctuation_read_like_clean_text(parse, text):
    assert parse(text) == {"a": {"b": "[NO]", "c": ["x"]}}


def test_typeset_characters_in_a_file_name_are_kept(parse):
    assert parse("file: Ann’s data – 2.csv")["file"] == "Ann’s data – 2.csv"


def test_file_in_utf16(tmp_path):
    (tmp_path / "case.yaml").write_bytes("a: 1\r\nb: 2\r\n".encode("utf-16"))
    assert read_yaml(tmp_path / "case.yaml")["b"].span.line == 2


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda node: pickle.loads(pickle.dumps(node))])
def test_copies_keep_types_and_spans(clone):
    original = parse_yaml("a:\n  - x\n", "case.yaml")
    copied = clone(original)
    assert copied == original
    for pick in (lambda n: n, lambda n: n["a"], lambda n: n["a"][0], lambda n: next(iter(n))):
        assert (type(pick(copied)), pick(copied).span) == (
            type(pick(original)),
            pick(original).span,
        )


@pytest.mark.parametrize("indent", [None, 2, "\t"])
def test_json_agrees_with_the_standard_parser(write, indent):
    data = {"a": [1.5e-300, -2, None, {}], 'q"\\': "é😀 // x,]", "": "", "k" * 2000: [[]]}
    text = json.dumps(data, indent=indent)
    found = read_json(write("a.json", text))
    assert found == json.loads(text, parse_int=str, parse_float=str)
    assert under(found["a"][0]) == "1.5e-300"


def test_json_with_comments_and_trailing_commas(write):
    found = read_json(write("a.json", '{ // one\n/* two\n*/ "a": [true,],\n}'))
    assert found == {"a": ["true"]}
    assert found["a"].span.line == 3


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ('{"a": 1\n "b": 2}', r"a\.json:2:2"),
        ('{"a": 1,\n "a": 2}', "line 1 and on line 2"),
        ("", "not valid JSON"),
        pytest.param("[" * 100_000, "too deep", id="unclosed"),
        pytest.param("[" * 100 + "]" * 100, "too deep", id="closed"),
    ],
)
def test_json_mistakes(write, text, expected):
    with pytest.raises(InputError, match=expected):
        read_json(write("a.json", text))


def test_number_of_values_is_limited(monkeypatch):
    monkeypatch.setattr(tree, "MAX_VALUES", 5)
    with pytest.raises(InputError, match="too many values"):
        parse_yaml("[1, 2, 3, 4, 5]", "case.yaml")


def test_python_data_becomes_exact_text():
    data = {"a": (0.1 + 0.2, np.float64(1e-320), np.int32(3)), 1: np.eye(1), "b": [True, None]}
    found = to_tree(data | {"c": Path("obs.csv")}, "load()")
    assert found == {
        "a": ["0.30000000000000004", "1e-320", "3"],
        "1": [["1.0"]],
        "b": ["true", None],
        "c": "obs.csv",
    }
    assert found.span == found["a"].span == found["a"][0].span == Span("load()")


def test_python_data_that_has_no_spelling_is_refused():
    cycle = []
    cycle.append(cycle)
    for value, expected in [
        (cycle, "too deep"),
        ({"a": {1}}, "type set"),
        ({1: 0, "1": 0}, "repeated"),
    ]:
        with pytest.raises(InputError, match=expected):
            to_tree(value, "load()")
