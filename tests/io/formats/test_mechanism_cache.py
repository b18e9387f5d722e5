import ast
import dataclasses
import json
import os
import subprocess
import sys
from functools import partial
from pathlib import Path

import pytest

import kinetica
from kinetica import cache
from kinetica.bundled import MECHANISMS
from kinetica.case.loading import load_case
from kinetica.diagnostics import InputError
from kinetica.io import check_cache, mechanism_files
from kinetica.io.importing import mcm
from kinetica.io.kin import grammar, packaged
from kinetica.io.mechanisms import load_mechanism
from kinetica.mechanism.coefficients import CoefficientChecker

KIN = "species A, B, idle\nA -> B : 1e-3\nA -> B : 2e-3\nA + B -> B : 1\n"
EQUATIONS = "#EQUATIONS\n<R1> A + 0.5 B = B : ARR_ab(1e-12, 2) * 3/2;\nB = A : KMT01 * M;\n"
SPECIES = "#DEFVAR\nA = IGNORE;\nB = IGNORE;\n"
MUSICA = {
    "version": "1.0.0",
    "name": "small",
    "species": [{"name": "A"}, {"name": "B"}],
    "phases": [{"name": "gas", "species": [{"name": "A"}, {"name": "B"}]}],
    "reactions": [
        {
            "type": kind,
            "name": kind.lower(),
            "gas phase": "gas",
            "reactants": [{"species name": "A"}],
            "products": [{"species name": "B"}],
        }
        for kind in ("ARRHENIUS", "PHOTOLYSIS", "USER_DEFINED", "TROE")
    ],
}
FORMATS = {
    "kin": {"m.kin": KIN},
    "KPP": {"m.kpp": SPECIES + EQUATIONS + "#INITVALUES\nA = 1;\n"},
    "untranslated": {"m.kpp": SPECIES + "#EQUATIONS\nA = B : MYSTERY(1, 2);\n"},
    "FACSIMILE": {"m.fac": "RO2 = A ;\n% J<4> : A = B ;\n% J<4> : B = a ;\n% KMT01*RO2 : A = ;\n"},
    "Fortran": {
        "m.kpp": SPECIES + "#EQUATIONS\nA = B : K1;\n",
        "c.f90": "SUBROUTINE rates()\nK1 = 2 * 1.5e-3\nEND SUBROUTINE\n",
    },
    "MUSICA": {"m.json": json.dumps(MUSICA, indent=1)},
    "several": {"m.fac": "% K : A = B ;\n", "k.kin": "param K = 1e-3\n"},
}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    """An empty cache."""
    monkeypatch.setenv("KINETICA_CACHE", str(tmp_path / "cache"))
    monkeypatch.delenv("KINETICA_CACHE_MB", raising=False)
    monkeypatch.delenv("KPP_HOME", raising=False)
    return tmp_path / "cache"


@pytest.fixture
def work(monkeypatch):
    """A list that gains "read" or "check" whenever a whole mechanism is read or checked."""
    done = []

    def count(module, name, word):
        original = getattr(module, name)
        monkeypatch.setattr(module, name, lambda *a: (done.append(word), original(*a))[1])

    count(mechanism_files, "read_files", "read")
    count(check_cache, "check_mechanism", "check")
    return done


def contents(value, seen):
    """Return all of a value, with its types, its hidden fields, and which nodes are shared."""
    if dataclasses.is_dataclass(value):
        if type(value).__module__ != "kinetica.diagnostics":
            if id(value) in seen:
                return seen[id(value)]
            seen[id(value)] = len(seen)
        fields = dataclasses.fields(value)
        return type(value), [contents(getattr(value, f.name), seen) for f in fields]
    if isinstance(value, dict):
        return type(value), contents(list(value.items()), seen)
    if isinstance(value, tuple | list):
        return type(value), [contents(item, seen) for item in value]
    return type(value), value


def outcome(load):
    try:
        return contents(load(), {})
    except InputError as error:
        return contents(error.diagnostics, {})


def uncached(load):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("KINETICA_CACHE_MB", "0")
        return outcome(load)


def assert_cached(source, work):
    fresh = contents(load_mechanism(source), {})
    assert work == ["read", "check"]
    assert contents(load_mechanism(source), {}) == fresh
    assert work == ["read", "check"]


@pytest.mark.parametrize("files", FORMATS.values(), ids=FORMATS)
def test_each_format_comes_back_the_same(files, write, work):
    assert_cached([write(*file) for file in files.items()], work)


@pytest.mark.parametrize("path", sorted(MECHANISMS.glob("*.kin")), ids=lambda path: path.stem)
def test_each_bundled_mechanism_comes_back_the_same(path, work):
    assert_cached(path.stem, work)


@pytest.mark.parametrize("name", ["kpp/saprc99.def", "kpp/mcm_isoprene.eqn"])
def test_published_mechanisms_come_back_the_same(name, third_party, work):
    assert_cached(third_party / name, work)


def test_warnings_name_the_file_as_it_was_reached(write, tmp_path, monkeypatch):
    write("a/m.kin", KIN)
    write("b/m.kin", "\n" + KIN)
    (tmp_path / "link").symlink_to("a")
    ways = [("a", "m.kin"), ("b", "m.kin"), (".", "a/m.kin"), ("b", "../link/m.kin")]
    for directory, name in ways * 2:
        monkeypatch.chdir(tmp_path / directory)
        assert {warning.span.file for warning in load_mechanism(name).warnings} == {name}
        load = partial(load_mechanism, name)
        assert outcome(load) == uncached(load)


def assert_noticed(source, change):
    def load():
        return load_mechanism(source)

    before = contents(load(), {})
    change()
    assert outcome(load) == uncached(load) != before


@pytest.mark.parametrize("changed", ["m.kin", "part.kin", "deep.spc"])
def test_a_change_of_the_same_size_and_time_is_noticed(changed, write, tmp_path):
    main = write("m.kin", 'include "part.kin"\nA -> B : 1e-3\n')
    write("part.kin", 'include "foreign.kpp"\nparam k = 1e-3\n')
    write("foreign.kpp", "#INCLUDE deep.spc\n")
    write("deep.spc", SPECIES + "#INITVALUES\nA = 1e-3;\n")

    def change():
        path = tmp_path / changed
        status = path.stat()
        path.write_text(path.read_text().replace("1e-3", "2e-3"))
        os.utime(path, ns=(status.st_atime_ns, status.st_mtime_ns))

    assert_noticed(main, change)


def test_a_deleted_include_is_noticed(write):
    part = write("part.kin", KIN)
    assert_noticed(write("m.kin", 'include "part.kin"\n'), part.unlink)


def test_a_file_that_now_hides_a_bundled_one_is_noticed(write, tmp_path, monkeypatch):
    main = write("m.kin", 'include "troposphere"\n')
    assert_noticed(main, lambda: write("troposphere.kin", KIN))
    monkeypatch.chdir(tmp_path)
    assert_noticed("aqueous_sulfur", lambda: write("aqueous_sulfur", KIN))


def test_a_new_file_of_species_beside_a_kpp_file_is_noticed(write):
    assert_noticed(write("m.eqn", EQUATIONS), lambda: write("m.spc", SPECIES + "C = IGNORE;\n"))


def test_kpp_home_and_what_hides_its_files_are_noticed(write, tmp_path, monkeypatch):
    main = write("m.kpp", "#INCLUDE s.spc\n" + EQUATIONS)
    write("one/models/s.spc", SPECIES)
    write("two/models/s.spc", SPECIES + "C = IGNORE;\n")
    monkeypatch.setenv("KPP_HOME", str(tmp_path / "one"))
    assert_noticed(main, lambda: monkeypatch.setenv("KPP_HOME", str(tmp_path / "two")))
    assert_noticed(main, lambda: write("s.spc", SPECIES))


def test_two_files_that_become_one_are_noticed(write):
    first, second = write("a.kin", KIN), write("b.kin", KIN)
    assert_noticed([first, second], lambda: (second.unlink(), second.symlink_to(first)))


def test_a_packaged_file_counts_although_the_process_has_read_it(write, tmp_path, monkeypatch):
    text = (MECHANISMS / "mcm_generic.kin").read_text(encoding="utf-8")
    write("bundled/mcm_generic.kin", text)
    monkeypatch.setattr(mcm, "MECHANISMS", tmp_path / "bundled")
    load_mechanism(write("first.kpp", SPECIES + EQUATIONS))

    def change():
        write("bundled/mcm_generic.kin", "\n" + text)
        packaged._reading.cache_clear()  # as in a new process

    assert_noticed(write("m.kpp", SPECIES + EQUATIONS), change)


def test_the_readers_ask_the_system_only_through_the_record():
    package = Path(kinetica.__file__).parent
    formats = ("kin", "kpp", "fortran", "facsimile", "musica", "importing", "yaml", "f0am", "cmaq")
    readers = [package / "io/mechanism_files.py", *package.glob("mechanism/*.py")]
    readers += [path for name in formats for path in package.glob(f"io/{name}/**/*.py")]
    questions = {"environ", "getenv", "isfile", "is_file", "isdir", "is_dir", "exists", "lexists"}
    questions |= {"realpath", "resolve", "stat", "samefile", "read_text", "read_bytes", "open"}
    questions |= {"glob", "rglob", "iterdir", "listdir", "scandir", "expanduser", "cwd", "getcwd"}
    found = {
        (path.name, name)
        for path in readers
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        if (name := getattr(node, "attr", None)) in questions
        or (name := getattr(node, "id", None)) == "open"
        if "builder" not in ast.unparse(node)  # which opens a collection of YAML
    }
    # The grammar is a part of the source, and the search only improves the text of an error.
    assert found == {("grammar.py", "read_text"), ("reader.py", "glob")}


DAMAGE = {
    "cut short": lambda path: path.write_bytes(path.read_bytes()[:-9]),
    "empty": lambda path: path.write_bytes(b""),
    "rubbish with a checksum": lambda path: cache.write_entry(path.name, b"\1[]\n" * 5),
    "cut short with a checksum": lambda p: cache.write_entry(p.name, cache.read_entry(p.name)[:-4]),
}


@pytest.mark.parametrize("damage", DAMAGE.values(), ids=DAMAGE)
def test_a_damaged_entry_is_made_again(damage, write, folder, work):
    path = write("m.kin", KIN)
    grammar.kin_parser.cache_clear()
    fresh = contents(load_mechanism(path), {})
    for entry in list(folder.iterdir()):
        damage(entry)
    grammar.kin_parser.cache_clear()
    for _ in range(2):
        assert contents(load_mechanism(path), {}) == fresh
        assert work == ["read", "check"] * 2


def test_the_stored_parser_reads_and_refuses_as_a_new_one_does(write, monkeypatch):
    texts = [KIN, "species A\nA -> : 2 * \n", "let x = (1 2)\n", "func f(a,) =\nspecies $\n"]
    paths = ["cloud_hox", *(write(f"{n}.kin", text) for n, text in enumerate(texts))]
    grammar.kin_parser.cache_clear()
    grammar.kin_parser()
    fresh = [uncached(partial(load_mechanism, path)) for path in paths]
    grammar.kin_parser.cache_clear()
    monkeypatch.setattr(grammar.lark.Lark, "__init__", None)
    grammar.kin_parser()
    assert [uncached(partial(load_mechanism, path)) for path in paths] == fresh


@pytest.mark.parametrize(
    ("text", "repeated"),
    [
        ("A -> : (\n", ["read", "check"]),
        ('include "x"\n', ["read", "check"]),
        ("A -> : 1", ["check"]),
    ],
)
def test_a_failure_is_not_stored(text, repeated, write, work):
    path = write("m.kin", text)
    first = outcome(lambda: load_mechanism(path))
    work.clear()
    with pytest.raises(InputError):
        load_mechanism(path)
    assert work == repeated
    assert outcome(lambda: load_mechanism(path)) == first


DEPENDENT = """
species A, B, C, tracer
param n = 1
default fast = 1e-3
default j(A) = -1
let order = n
func power(x) = x**order
A -> B : rate = 1e-3 {1/s} * power([A])
A + B -> C : fast
B -> C : j(A)
C -> A : 1e-3 * exp(-100 / T) * where(clock == 5, 1, 2)
B -> A : loss * 1 {cm}
"""


@pytest.fixture
def case(write):
    path = write("m.kin", DEPENDENT)

    def load(environment=(), **keys):
        environment = {"T": "280 K", "clock": "1 s", "loss": "1 1/cm/s"} | dict(environment)
        given = {"mechanism": str(path), "time": {"end": "1 h"}, "environment": environment}
        loaded = load_case(given | {"initial": {"A": "1 ppb"}} | keys)
        return loaded.mechanism, loaded.warnings

    return load


def test_other_numbers_in_the_case_repeat_nothing(case, write, work, monkeypatch):
    def load(number):
        table = write("t.csv", f"time [h],T [K]\n0,{280 + number}\n{number + 5},290\n")
        environment = {"T": {"file": str(table), "column": "T"}, "loss": f"{number} 1/cm/s"}
        return case(environment, initial={"A": f"{number} ppb"}, time={"end": f"{number} h"})

    first = contents(load(1), {})
    monkeypatch.setattr(CoefficientChecker, "check", None)
    assert contents(load(2), {}) == first
    assert work == ["read", "check"]


def test_a_constant_has_only_its_own_reactions_checked_again(case, work, monkeypatch):
    case({"fast": 1.5e-12}, parameters={"n": 1})
    lines, check = [], CoefficientChecker.check
    monkeypatch.setattr(
        CoefficientChecker, "check", lambda self, r: (lines.append(r.span.line), check(self, r))
    )
    case({"fast": 2.5e-12}, parameters={"n": 1})
    assert work == ["read", "check"]
    assert lines == [8, 9]


@pytest.mark.parametrize(
    ("before", "after"),
    [
        ({"parameters": {"n": 1}}, {"parameters": {"n": 2}}),  # an exponent
        ({"environment": {"loss": "0 * p"}}, {"environment": {"loss": "2 * p"}}),
        ({}, {"environment": {"loss": "1 K"}}),
        ({}, {"environment": {"fast": 1e-3}}),  # no longer implausible
        ({}, {"photolysis": {"A": 1e-3}}),
        ({}, {"initial": {"tracer": 1}}),
        ({}, {"environment": {"clock": "t"}}),
        ({}, {"environment": {"T": "clock", "clock": "T"}}),
        ({"environment": {"clock": "(sza > 1)"}}, {"environment": {"clock": "(sza > 90)"}}),
        ({"environment": {"clock": "(t == 1)"}}, {"environment": {"clock": "(t == 1000)"}}),
    ],
)
def test_the_checks_follow_the_values_of_the_case(case, before, after):
    def loader(keys):
        environment = {"sza": "0.5", **keys.get("environment", {})}
        return lambda: case(**keys | {"environment": environment})

    expected = [uncached(loader(keys)) for keys in (before, after)]
    assert expected[0] != expected[1]
    assert [outcome(loader(keys)) for keys in (before, after) * 2] == expected * 2


def test_a_new_process_parses_no_mechanism_and_imports_no_reader(write):
    path = write("m.kpp", SPECIES + EQUATIONS)
    script = f"""
import sys, kinetica
from kinetica.io.kin.grammar import kin_parser
kinetica.load_mechanism({str(path)!r})
print("kinetica.io.kpp.reader" in sys.modules, kin_parser.cache_info().currsize)
"""
    command = [sys.executable, "-c", script]
    printed = [subprocess.run(command, capture_output=True, text=True).stdout for _ in range(2)]
    assert printed == ["True 1\n", "False 0\n"]
