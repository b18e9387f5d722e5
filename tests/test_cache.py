"""The store of the cache: damage, concurrent writers and pruning."""

import os
import subprocess
import sys

import pytest

from kinetica import cache
from kinetica.cache import entry_name, read_entry, write_entry

pytestmark = pytest.mark.usefixtures("empty_cache")
WRITER = """
import sys
from kinetica.cache import entry_name, read_entry, write_entry
for round in range(300):
    name = entry_name("facts", str(round % 7))
    write_entry(name, sys.argv[1].encode() * 200_000)
    found = read_entry(name)
    assert found is None or (len(found) == 200_000 and len(set(found)) == 1)
"""


def size_of(folder):
    return sum(path.stat().st_size for path in folder.iterdir())


@pytest.mark.parametrize("damage", [lambda b: b[:-1], lambda b: b[:40] + b"?" + b[41:], bytes])
def test_an_entry_counts_only_if_it_is_whole_and_under_its_own_name(empty_cache, damage):
    name, other = entry_name("facts", "a"), entry_name("facts", "b")
    write_entry(name, b"content" * 10)
    assert read_entry(name) == b"content" * 10
    target = other if damage is bytes else name
    (empty_cache / target).write_bytes(damage((empty_cache / name).read_bytes()))
    assert read_entry(target) is None


def test_another_version_or_other_source_has_other_entries(monkeypatch):
    names = {entry_name("facts", "a")}
    monkeypatch.setattr(cache, "__version__", "9.9")
    names.add(entry_name("facts", "a"))
    monkeypatch.setattr(cache, "_source_digest", lambda: "edited")
    assert len(names | {entry_name("facts", "a")}) == 3


def test_the_least_recently_used_entries_are_pruned_and_nothing_else(empty_cache, monkeypatch):
    monkeypatch.setenv("KINETICA_CACHE_MB", "1")
    (empty_cache / "thesis.tex").write_text("mine")
    os.utime(empty_cache / "thesis.tex", (0, 0))
    names = [entry_name("program", str(number)) for number in range(30)]
    for number, name in enumerate(names):
        write_entry(name, bytes(100_000))
        os.utime(empty_cache / name, (number + 1, number + 1))
        assert read_entry(names[0]) is not None
        assert size_of(empty_cache) <= 1e6
    assert read_entry(names[-1]) is not None
    assert read_entry(names[1]) is None
    assert (empty_cache / "thesis.tex").read_text() == "mine"


def test_a_limit_of_zero_turns_the_cache_off(empty_cache, monkeypatch):
    write_entry(entry_name("facts", "a"), b"")
    monkeypatch.setenv("KINETICA_CACHE_MB", "0")
    write_entry(entry_name("facts", "b"), b"")
    assert read_entry(entry_name("facts", "a")) is None
    assert len(list(empty_cache.iterdir())) == 1


def test_processes_may_write_read_and_prune_at_once(empty_cache, monkeypatch):
    monkeypatch.setenv("KINETICA_CACHE_MB", "1")
    writers = [subprocess.Popen([sys.executable, "-c", WRITER, letter]) for letter in "abc"]
    assert [writer.wait() for writer in writers] == [0, 0, 0]
    assert not list(empty_cache.glob("*.part"))
