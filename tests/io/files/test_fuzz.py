"""Whatever is in a file, reading it gives a result or an InputError."""

import os
import random
from contextlib import suppress
from datetime import UTC, datetime

import numpy as np
import pytest
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st

from kinetica.diagnostics import Findings, InputError
from kinetica.io.tables.reader import read_table
from kinetica.io.tables.series import read_series
from kinetica.io.yaml.json_reader import read_json
from kinetica.io.yaml.reader import parse_yaml, read_yaml
from tests.io.tables.support import ICARTT, SPELLINGS

pytestmark = pytest.mark.filterwarnings("error")

ROUNDS = int(os.environ.get("KINETICA_FUZZ_ROUNDS", "400"))
START = datetime(2008, 7, 11, tzinfo=UTC)
PIECES = [
    *"\n\t ,;:.-+#%&*!|>[]{}()'\"\\/?<=\0\x0c\x85\u00a0\u2028−“”²٣😀",
    *("1e999", "1e308", "-9999", "NaN", "0", "9" * 400, "<<: ", "*a", "&a ", "---\n", "- ", ": "),
    *("\\ud800", "\\U99999999", "%YAML 9", "0001-01-01 00:00+14", "9999-12-31 24:00Z", " since 1"),
]
TABLES = [
    *SPELLINGS.values(),
    *[ICARTT] * 5,
    "date,O3\n2008-07-11T00:00Z,1\n2008-07-13 09:00 Asia/Tokyo,2\n",
    "Date;Time [UTC];O3\n13/07/2008;1:00 PM;1,5\n14/07/2008;02:00:00;\n",
    "time [h since 2008-07-11 UTC] z_km O3\n0 1 2\n1 0 3\n",
]
YAML = """\
a: &a {x: 1, y: [2, "q"]}   # note
b:
\t<<: *a
\tc:
\t\t- [NO]
\t\t- d: &t |
\t\t\t\ttext
"""
JSON = '{"a": [1.5e3, -2, null, {"b": "x\\n"}], // note\n "c": true}'


def mutants(samples, seed):
    chance = random.Random(seed)
    for _ in range(ROUNDS):
        text = chance.choice(samples)
        for _ in range(chance.randint(1, 4)):
            at, other = (chance.randrange(len(text) + 1) for _ in range(2))
            piece = chance.choice([chance.choice(PIECES), "", text[other : other + 12]])
            text = text[:at] + piece + text[at + chance.choice([0, 0, 1, 1, 5, 200]) :]
        yield text.encode(chance.choice(["utf-8"] * 6 + ["utf-16", "cp1252"]), "replace")


def use_table(path):
    table = read_table(path)
    for column in table.columns:
        assert len(column.texts()) == len(table)
        with suppress(InputError):
            assert not np.isinf(column.numbers()).any()
        for along, start in (("t", None), ("t", START), ("z", None)):
            with suppress(InputError):
                found = read_series(table, column.name, along, start=start, findings=Findings())
                assert np.isfinite([found.knots, found.values]).all()
                assert (found.knots[1:] > found.knots[:-1]).all()


@pytest.mark.parametrize(
    ("read", "samples"),
    [(use_table, TABLES), (read_yaml, [YAML, YAML.expandtabs(2), JSON]), (read_json, [JSON])],
    ids=["tables", "yaml", "json"],
)
def test_damaged_files(tmp_path, read, samples):
    path, refused = tmp_path / "file", 0
    for data in mutants(samples, seed=7):
        path.write_bytes(data)
        try:
            read(path)
        except InputError as error:
            assert str(path) in str(error)
            refused += 1
    assert 0 < refused < ROUNDS


WORDS = st.text(st.characters(min_codepoint=32, max_codepoint=126), max_size=12)
TREES = st.recursive(
    WORDS, lambda inner: st.lists(inner) | st.dictionaries(WORDS, inner), max_leaves=8
)


@settings(derandomize=True, deadline=None, max_examples=60, database=None)
@given(TREES)
def test_what_pyyaml_writes_reads_back(data):
    assert parse_yaml(yaml.safe_dump({"data": data}), "case.yaml") == {"data": data}
