"""Random Fortran functions give the values of the same programs in Python, or in gfortran."""

import math
import random
import re
import shutil
import subprocess

import pytest

from kinetica.diagnostics import InputError
from kinetica.io.kin import library
from kinetica.io.mechanisms import load_mechanism
from kinetica.mechanism.references import inputs

POINTS = [(-2.25, 3), (0.5, -4), (3.75, 1), (1.25, 0)]
DECLARATIONS = """real(8) function f{}(x, n) result(f)
real(8), intent(in) :: x
integer, intent(in) :: n
real(8) :: a, t(3)
integer :: k, i1, i2, i3
a = x; f = 1; k = n; t = (/ 1d0, x, 2d0 /)
"""


class Jump(Exception):
    pass


class Generator:
    """Each method returns Fortran text, and a Python function of the variables that does the same.

    All numbers are multiples of a power of two, so that no comparison depends on rounding.
    """

    def __init__(self, seed):
        self.random = random.Random(seed)

    def integer(self, loops, depth=1):
        pick = self.random.randrange(7 if depth else 3)
        if pick == 0:
            number = self.random.randint(1, 4)
            return str(number), lambda v: number
        if pick < 3:
            name = self.random.choice(["k", "n", *loops])
            return name, lambda v: v[name]
        (s, a), (t, b) = self.integer(loops, 0), self.integer(loops, 0)
        if pick == 3:
            return f"({s} - {t})", lambda v: a(v) - b(v)
        if pick == 4:
            return f"(({s} - n) / 2)", lambda v: int((a(v) - v["n"]) / 2)
        if pick == 5:
            return f"mod({s}, 3)", lambda v: int(math.fmod(a(v), 3))
        r, c = self.real(loops, 0)
        return f"int({r})", lambda v: int(c(v))

    def real(self, loops, depth=1):
        pick = self.random.randrange(7 if depth else 3)
        if pick < 2:
            name = self.random.choice("xaf")
            return name, lambda v: v[name]
        if pick == 2:
            index = self.random.choice(["1", "3", *loops])
            return f"t({index})", lambda v: v[v.get(index) or int(index)]
        (s, a), (t, b) = self.real(loops, 0), self.real(loops, 0)
        if pick == 3:
            return f"({s} - {t} / 2)", lambda v: a(v) - b(v) / 2
        if pick == 4:
            return f"sign({s}, {t} + 0.03125d0)", lambda v: math.copysign(a(v), b(v) + 0.03125)
        if pick == 5:
            return f"max({s}, -{t})", lambda v: max(a(v), -b(v))
        i, c = self.integer(loops)
        return f"({s} + {i})", lambda v: a(v) + c(v)

    def condition(self, loops):
        (s, a), (t, b) = self.real(loops, 0), self.integer(loops, 0)
        if self.random.random() < 0.7:
            return f"{s} > {t}", lambda v: a(v) > b(v)
        return f"{t} == k .or. .not. {s} >= 1", lambda v: b(v) == v["k"] or not a(v) >= 1

    def statement(self, loops, depth):
        pick = self.random.randrange(8 if depth else 5)
        if pick < 4:
            name = self.random.choice(["a", "f", "f", "k", 1, 3])
            text, value = self.integer(loops) if name == "k" else self.real(loops)
            target = name if isinstance(name, str) else f"t({name})"
            return f"{target} = {text}", lambda v: v.update({name: value(v)})
        text, holds = self.condition(loops)
        if pick == 4:
            word = self.random.choice(
                ["return", *(f"{w} l{i}" for i in loops for w in ("exit", "cycle"))]
            )
            return f"if ({text}) {word}", lambda v: holds(v) and jump(word)
        if pick == 5:
            return self.loop(loops, depth)
        (s, first), (t, second) = self.block(loops, depth - 1), self.block(loops, depth - 1)
        code = f"if ({text}) then\n{s}\nelse\n{t}\nend if"
        return code, lambda v: (first if holds(v) else second)(v)

    def loop(self, loops, depth):
        counter = f"i{len(loops) + 1}"
        text, body = self.block((*loops, counter), depth - 1)
        self.names = getattr(self, "names", 0) + 1
        name = f"loop{self.names}"

        def run(v):
            for v[counter] in (1, 2):
                try:
                    body(v)
                except Jump as jumped:
                    if jumped.args[0] == f"exit l{counter}":
                        break
                    if jumped.args[0] != f"cycle l{counter}":
                        raise

        text = text.replace(f" l{counter}", f" {name}")
        return f"{name}: do {counter} = 1, 2\n{text}\nend do {name}", run

    def block(self, loops, depth):
        parts = [self.statement(loops, depth) for _ in range(self.random.randint(1, 3))]
        return "\n".join(text for text, _ in parts), lambda v: [run(v) for _, run in parts]


def jump(word):
    raise Jump(word)


def program(seed):
    """Return a function's source, and its value at each of the points."""
    text, run = Generator(seed).block((), 2)
    values = []
    for x, n in POINTS:
        variables = {"x": x, "n": n, "a": x, "f": 1, "k": n, 1: 1, 2: x, 3: 2}
        try:
            run(variables)
        except Jump:
            assert "return" in text
        values.append(variables["f"] + 0.0)
    return f"{DECLARATIONS.format(seed)}{text}\nend function\n", values


def test_random_functions_equal_their_twins_in_python(write, air, converted):
    programs = {seed: program(seed) for seed in range(150)}
    equations = "".join(f"A = B : f{seed}(x0, n0);\n" for seed in programs)
    laws = write("laws.f90", "".join(source for source, _ in programs.values()))
    mechanism = load_mechanism([write("m.eqn", equations), laws])
    too_large = {name: math.nan for name in inputs(mechanism, library()) if name[0] == "f"}
    assert len(too_large) < 15
    found = [air(mechanism, x0=x, n0=n, **too_large).coefficients() for x, n in POINTS]
    for seed, (source, values) in programs.items():
        if f"f{seed}" not in too_large:
            assert [row[seed] for row in found] == values, source
    assert converted(mechanism) == mechanism


@pytest.mark.skipif(not shutil.which("gfortran"), reason="needs gfortran")
def test_the_twins_in_python_equal_gfortran(write, tmp_path):
    programs = {seed: program(seed) for seed in range(150)}
    calls = [f"print *, f{seed}({x}d0, {n})" for seed in programs for x, n in POINTS]
    sources = [source for source, _ in programs.values()]
    path = write("main.f90", "\n".join(["program main", *calls, "contains", *sources, "end"]))
    subprocess.run(["gfortran", "-ffree-line-length-0", path, "-o", tmp_path / "main"], check=True)
    printed = subprocess.run([tmp_path / "main"], check=True, capture_output=True).stdout.split()
    assert list(map(float, printed)) == [x for _, values in programs.values() for x in values]


SEED = """#define N 2
module laws
  use host, only: TEMP
  integer, parameter :: dp = kind(1d0), J_A = 1
  real(dp), parameter :: table(N) = (/ 1., 2. /)
  real(dp) :: k1, J(1), grid(0:1, 2)
  data grid / 4*1.5 /
  interface g
    module procedure h
  end interface
contains
  subroutine update(y)
    real(dp), intent(out) :: y
#if N > 1
    k1 = sum(table(1:N)) * C(ind_A)
#endif
    outer: do i = 1, N
      if (TEMP > table(i)) cycle outer
      J(J_A) = grid(i - 1, i)
    end do outer
    y = g(k1, 'a')
  end subroutine
  function h(x, word, H2) result(k)
    character(*) :: word
    type(state), optional :: H2
    s(x) = 2 * x
    select case (word)
    case ('a', 'b')
      k = s(x)
    case default
      if (present(H2)) k = H2%area(1)
    end select
  end function
end module
"""
MODEL = """#INLINE F90_RCONST
CALL update(k2)
#ENDINLINE
#EQUATIONS
A = B : k1 * k2 + h(TEMP, 'c', State_Het) + table(n0) * J(J_A);
"""
WORDS = ["0", "-1", "99999999", "(", ")", ":", ",", "=", "%", "\n", "end", "return", "C", "1e308"]


def test_damaged_code_gives_a_diagnostic_or_a_mechanism_that_converts(write, converted):
    chance, loaded = random.Random(0), 0
    for _ in range(300):
        texts = {"m.eqn": MODEL, "laws.F90": SEED}
        name = chance.choice(["m.eqn", *["laws.F90"] * 4])
        tokens = re.findall(r"\w+|\s+|.", texts[name])
        for _ in range(chance.randint(1, 3)):
            tokens[chance.randrange(len(tokens))] = chance.choice(
                ["", *WORDS, *tokens[:: chance.randint(5, 9)]]
            )
        texts[name] = "".join(tokens)
        try:
            mechanism = load_mechanism([write(*pair) for pair in texts.items()])
        except InputError:
            continue
        loaded += 1
        assert mechanism.untranslated or converted(mechanism) == mechanism, texts[name]
    assert loaded > 100
