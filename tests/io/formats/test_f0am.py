"""F0AM's mechanisms, against closed forms of what F0AM integrates."""

import cmath
import math
import random

import pytest

import kinetica
from kinetica.diagnostics import Code, InputError
from kinetica.expressions.tree import Name
from kinetica.io.kin import library
from kinetica.io.mechanisms import load_mechanism
from kinetica.mechanism.references import inputs, photolyses

SPECIES = "SpeciesToAdd = {'A'; 'B'; ...\n 'C'};\nAddSpecies\n"
AIR = {"T": 280.0, "M": 2e19, "p": 8e4, "H2O": 1e17, "sza": math.radians(40)}
K_FILE = """function K = Demo_K(Met)
struct2var(Met)
nk = 2; krx = nan(length(T),nk); Knames = cell(nk,1); i=0;
i=i+1;
Knames{i} = 'K_FORWARD';
LPL = 2e-30.*(T./300).^-3.*M;
krx(:,i) = LPL./(1 + LPL./1e-11);
i=i+1;
Knames{i} = 'K_BACK';
LPL = 2e-27.*exp(11000./T);
krx(:,i) = krx(:,i-1)./LPL;
K = struct;
for i=1:length(Knames)
    K.(Knames{i}) = krx(:,i);
end
"""
J_FILE = """function J = Demo_J(Met,Jmethod)
struct2var(Met)
if nargin<2
    Jmethod = 'MCM';
elseif ischar(Jmethod)
    Jmethod = upper(Jmethod);
end
switch Jmethod
    case {0,'MCM'}
        Jnames = {'J1';'J4'}; I = [1e-5 2e-2]; n = [0.5, 0.25];
        angle = repmat(SZA,1,2);
        warning off
        j = repmat(I,length(SZA),1).*exp(-n.*secd(angle));
        j(SZA>=90,:) = 0;
        for i=1:length(Jnames), J.(Jnames{i}) = j(:,i); end
        table = J_Hybrid(SZA,ALT,O3col,albedo);
        others = setdiff(fieldnames(table),Jnames);
        for i = 1:length(others)
            J.(others{i}) = table.(others{i});
        end
    otherwise
        error('no such method')
end
"""


def reaction(k="1", reactants="A", changes="fA(i)=fA(i)-1; fB(i)=fB(i)+1;", name="A = B"):
    cells = " ".join(f"Gstr{{i,{n}}} = '{s}';" for n, s in enumerate(reactants.split(), 1))
    return f"i=i+1;\nRnames{{i}} = '{name}';\nk(:,i) = {k};\n{cells}\n{changes}\n"


@pytest.fixture
def read(write, converted):
    """Load a script after the species A, B and C, with further files before it in the list."""

    def read_files(script, **files):
        paths = [write(f"{name}.m", text) for name, text in files.items()]
        mechanism = load_mechanism([*paths, write("rxns.m", SPECIES + script)])
        assert mechanism.untranslated or converted(mechanism) == mechanism
        return mechanism

    return read_files


@pytest.fixture
def refusal(read):
    def first_error(script, **files):
        with pytest.raises(InputError) as caught:
            read(script, **files)
        return caught.value.diagnostics[0]

    return first_error


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        ("2^3^2", 64),
        ("(T/140).^3.^2", 64),
        ("-2^2 + 5", 1),
        ("2^-2*8", 2),
        ("8./2./T", 4 / 280),
        ("1.d0 + 1./T + .5.*2", 2 + 1 / 280),
        ("1/2", 0.5),
        ("T - 80 - 100", 100),
        ("1 + ... a comment\n 2", 3),
        ("P/2", 400),
        ("SZA", 40),
        ("cosd(SZA) + secd(60)", math.cos(math.radians(40)) + 2),
        ("1e-17*Met.H2O'", 1),
        ("1 + (T > 300 | ~(T == 280)) + 2*(T >= 280 && P ~= 1)", 3),
        ("max(T, 300) + min(T, 1) + mod(T, 3) + ceil(T/3) + round(-T/112)", 393),
        ("length([1 -2 3]) + 10*length([1 - 2 3])", 23),
    ],
)
def test_arithmetic_is_matlabs(read, air, close, formula, expected):
    assert air(read(reaction(formula)), **AIR).coefficients() == close([expected])


def test_the_tables_are_integrated_and_the_name_is_not(read, air, close):
    changes = "fA(i)=fA(i)-1; fA(i)=fA(i)-1+0.45; fB(i) = 7; fB(i) = 0.3; fC(i)=fC(i)+-2;"
    mechanism = read(reaction("1e-12", "A A", changes, "B = C") + reaction("5", "", "fC(i)=1;"))
    rate = 1e-12 * 3e7**2
    found = air(mechanism, {"A": 3e7}, **AIR).tendencies()
    assert found == close({"A": -1.55 * rate, "B": 0.3 * rate, "C": 5 - 2 * rate})
    assert [r.span.line for r in mechanism.reactions] == [5, 10]


def test_a_reactant_without_a_change_is_a_catalyst(read, air, close):
    mechanism = read(reaction("1e-12", "A C ONE"))
    found = air(mechanism, {"A": 2e6, "C": 3e6}, **AIR).tendencies()
    assert found == close({"A": -6, "B": 6, "C": 0})


def test_ro2_is_the_sum_of_all_that_the_scripts_add(read, air, close):
    more = "SpeciesToAdd = {'D'}; RO2ToAdd = {'D'; 'C'; 'C'}; AddSpecies\n"
    mechanism = read(reaction("1e-12", "A RO2") + more)
    assert air(mechanism, {"A": 1e6, "C": 2e6, "D": 3e6}, **AIR).tendencies()["B"] == close(5)


def test_ro2_is_a_species_if_it_is_its_own_sum(read, air, close):
    own = "SpeciesToAdd = {'RO2'}; RO2ToAdd = {'RO2'}; AddSpecies\n"
    mechanism = read(own + reaction("1e-12", "A RO2", "fRO2(i) = -1;"))
    assert air(mechanism, {"A": 1e6, "RO2": 2e6}, **AIR).tendencies()["RO2"] == close(-2)


def test_a_yield_may_depend_on_the_temperature(read, air, close):
    mechanism = read(reaction("2", "A", "fA(i) = -1; fB(i) = T/1000; fC(i) = 1 - T/1000;"))
    assert air(mechanism, {"A": 1}, **AIR).tendencies() == close({"A": -2, "B": 0.56, "C": 1.44})


def test_variables_and_earlier_coefficients_keep_their_order(read, air, close):
    script = "a = T; " + reaction("a") + "a = 2*a; a(a>500) = 500;" + reaction("a + k(:, 1)")
    assert air(read(script), **AIR).coefficients() == close([280, 780])


@pytest.mark.parametrize("order", ["KJ", "JK"])
def test_coefficient_files(write, air, close, converted, order):
    files = {"K": write("Demo_K.m", K_FILE), "J": write("Demo_J.m", J_FILE)}
    rates = ("K_FORWARD", "K_BACK", "0.5*J4", "J1", "Jn24")
    script = SPECIES + reaction(rates[0], "A C") + "".join(map(reaction, rates[1:]))
    mechanism = load_mechanism([files[order[0]], write("rxns.m", script), files[order[1]]])
    low, secant = 2e-30 * (280 / 300) ** -3 * 2e19, 1 / math.cos(AIR["sza"])
    forward = low / (1 + low / 1e-11)
    expected = [forward, forward / (2e-27 * math.exp(11000 / 280))]
    expected += [1e-2 * math.exp(-0.25 * secant), 1e-5 * math.exp(-0.5 * secant), 7]
    assert air(mechanism, j={"Jn24": 7}, **AIR).coefficients() == close(expected)
    assert air(mechanism, j={"Jn24": 0}, **AIR | {"sza": 2.0}).coefficients()[2:] == [0, 0, 0]
    assert set(photolyses(mechanism)) - set(mechanism.photolysis) == {"Jn24"}
    assert [warning.code for warning in mechanism.warnings] == [Code.UNTRANSLATED]
    assert converted(mechanism) == mechanism


def test_an_mcm_script_alone_equals_its_facsimile_twin(load, air, close):
    script = SPECIES + reaction("KMT18", "A C") + reaction("KMT06*1e-3") + reaction("J4")
    ours = load("% MCMv331_Demo.m\n" + script, "demo.m")
    twin = load("% KMT18 : A + C = B ;\n% KMT06*1D-3 : A = B ;\n% J<4> : A = B ;", "demo.fac")
    assert air(ours, **AIR).coefficients() == close(air(twin, O2=4.2e18, **AIR).coefficients())
    assert not ours.warnings


def test_the_mcms_rates_stand_in_for_f0ams_tables(read, air, close):
    only_tables = """function J = Own_J(Met, Jmethod)
        if nargin < 2 || Jmethod == 0, error('not functional'), end
        all_rates = J_Hybrid(Met.SZA);
        J.JNO2 = 2*all_rates.J4; J.JPAN = all_rates.Jn14 + all_rates.Jn15;"""
    mechanism = read(reaction("JNO2") + reaction("JPAN"), Own_J=only_tables)
    cosine = math.cos(AIR["sza"])
    expected = 2 * 1.165e-2 * cosine**0.244 * math.exp(-0.267 / cosine)
    assert air(mechanism, j={"JPAN": 1}, **AIR).coefficients() == close([expected, 1])
    assert {w.code for w in mechanism.warnings} == {Code.ASSUMED_PHOTOLYSIS, Code.UNTRANSLATED}
    assert list(mechanism.photolysis) == ["JNO2"]


@pytest.mark.parametrize("temperature", [150.0, 220.0, 280.0, 320.0])
def test_helper_functions_with_branches(read, air, close, temperature):
    helper = """function [k, twice] = other_name(T, A, B)
        if ~exist('B', 'var'), B = 3; end
        twice = 0;
        if T < 200, k = 1; return, end
        if T > 300
            k = A;
        elseif T > 250
            k = local(B);
        else
            k = 0;
            for n = 1:4, if n == 4, break, end, k = k + n*T; end
        end
        twice = 2*k;
    end
    function y = local(x)
        y = x + 0.5;
    end"""
    script = "[a, b] = helper(T, 2); scale = 10; f = @(x) scale*x; scale = 0;"
    mechanism = read(script + reaction("a + f(b)"), helper=helper)
    expected = {150: 1, 220: 21 * 6 * 220, 280: 21 * 3.5, 320: 42}[temperature]
    assert air(mechanism, **AIR | {"T": temperature}).coefficients() == close([expected])


def test_functions_are_found_beside_a_file_or_in_the_chem_folder(write, air):
    path = write("Chem/own/rxns.m", SPECIES + reaction("troe(2) + far(1)"))
    write("Chem/own/troe.m", "function k = troe(x)\nk = 10*x;")
    assert "far.m" in load_mechanism(path).untranslated[0].message
    write("Chem/other/deep/far.m", "function k = far(x)\nk = x;")
    assert air(load_mechanism(path), **AIR).coefficients() == [21]
    write("Chem/third/far.m", "function k = far(x)\nk = 2*x;")
    with pytest.raises(InputError, match="may be"):
        load_mechanism(path)


def test_a_kin_file_supplies_a_function_and_replaces_a_coefficient(write, air):
    files = [
        write("Demo_K.m", K_FILE),
        write("rxns.m", SPECIES + reaction("K_BACK") + reaction("absent(3)")),
        write("own.kin", "let K_BACK = 2\nfunc absent(x) = 2 * x"),
    ]
    assert air(load_mechanism(files), **AIR).coefficients() == [2, 6]


def test_a_coefficient_file_serves_a_mechanism_of_another_format(write, air):
    own = write("Own_K.m", "function K = Own_K(Met)\nK.KRO2NO = 1e-14*Met.T;")
    mechanism = load_mechanism([write("m.fac", "% KRO2NO : A + B = C ;"), own])
    assert air(mechanism, **AIR).coefficients() == [1e-14 * 280]


def test_a_sub_mechanism_adds_and_replaces(write, air):
    main = write("main.m", SPECIES + reaction("1") + reaction("2", name="other") + reaction("3"))
    text = "RxnToReplace = 'A = B'; kToReplace = 2*T; ReplaceRxn\n" + reaction("4", "B")
    sub = write("sub.m", text + "k(:, strcmp(Rnames, 'other')) = 5;")
    mechanism = load_mechanism([main, sub])
    assert air(mechanism, **AIR).coefficients() == [560, 5, 3, 4]
    assert "only the first" in mechanism.warnings[0].message
    with pytest.raises(InputError, match="no earlier reaction has the name 'A = B'"):
        load_mechanism([sub, main])


def test_a_script_may_call_another_or_precede_the_one_that_adds_its_species(write, air):
    write("inner.m", reaction("2"))
    files = [write("sub.m", reaction("1") + "inner\n"), write("main.m", SPECIES + reaction("3"))]
    assert air(load_mechanism(files), {"A": 1}, **AIR).tendencies() == {"A": -6, "B": 6, "C": 0}


@pytest.mark.parametrize(
    ("script", "name"),
    [
        ("y = interp1([200 300], [1 2], T);" + reaction("2*y"), "y"),
        (reaction("interp1([200 300], [1 2], T)"), "k_1"),
        ("y = 1; while y < T, y = 2*y; end\n" + reaction("y"), "y_2"),
        ("if T > 300, y = 1; end\n" + reaction("y"), "y"),
        ("y = eval('1');" + reaction("y"), "y"),
        (reaction("K_MISSING"), "K_MISSING"),
    ],
)
def test_what_cannot_be_translated_is_an_input_with_a_warning(read, script, name):
    mechanism = read(script)
    assert list(inputs(mechanism, library())) == [name]
    (warning,) = mechanism.warnings
    assert name in warning.message
    assert warning.span.line >= 4


def test_a_coefficient_that_cannot_be_translated_does_not_fall_back_on_the_mcms(read):
    text = "function K = Own_K(Met)\nK.KMT01 = polyval([1 2], Met.T);\nK.unused = [1 2];"
    mechanism = read(reaction("KMT01", "A C"), Own_K=text)
    assert mechanism.reactions[0].coefficients == (Name("KMT01"),)
    assert list(inputs(mechanism, library())) == ["KMT01"]
    assert [warning.span.line for warning in mechanism.warnings] == [2]


@pytest.mark.parametrize(
    ("script", "words"),
    [
        (reaction(changes="fA(i) = -1; fBB(i) = 1;"), "ignores its yields"),
        (reaction() + reaction(changes="").removeprefix("i=i+1;"), "the two mix"),
        (reaction().replace("k(:,i) = 1;", ""), "no rate coefficient"),
        (reaction() + reaction() + "i = 1;", "leaves out the reactions from 2"),
        (reaction("1e-12", "A RO2"), "RO2 is zero"),
        (reaction(changes="fRO2(i) = 1;"), "keeps the name 'RO2'"),
        ("SpeciesToAdd = {'M'}; AddSpecies\n" + reaction("1e-20", "A M"), "called 'M_'"),
        ("if T > 400, error('hot'), end\n" + reaction(), "would stop"),
    ],
)
def test_nothing_is_ignored_in_silence(read, script, words):
    (warning,) = read(script).warnings
    assert words in warning.message


def test_a_listed_function_that_nothing_calls_draws_a_warning(read):
    (warning,) = read(reaction(), spare="function y = spare(x)\ny = x;").warnings
    assert (warning.code, warning.span.file[-7:]) == (Code.IGNORED_INPUT, "spare.m")


@pytest.mark.parametrize(
    ("script", "code", "line"),
    [
        (reaction("2 *"), Code.SYNTAX, 6),
        (reaction("2\n + 3"), Code.SYNTAX, 7),
        (reaction("2^-1^2"), Code.AMBIGUOUS_INPUT, 6),
        (reaction("1e999"), Code.OUT_OF_RANGE, 6),
        (reaction("1", "AA"), Code.UNKNOWN_NAME, 7),
        (reaction(changes="fD(i)=fD(i)+1;"), Code.UNKNOWN_NAME, 8),
        (reaction("1", "A A A A"), Code.INVALID_REACTION, 7),
        (reaction() + "k(2,i) = 3;", Code.INVALID_VALUE, 0),
        ("S = F0AM_ModelCore(Met, InitConc);", Code.UNSUPPORTED_FORMAT, 0),
        ("load('rates.mat')", Code.UNTRANSLATED, 4),
        ("system('touch made')", Code.UNTRANSLATED, 4),
        ("k = 2;", Code.UNTRANSLATED, 4),
        ("Species2Add = {'D'};\nAddSpecies", Code.MISSING_VALUE, 5),
        ("try\n" + reaction() + "end", Code.UNTRANSLATED, 4),
        ("for a = 1:1e5, for b = 1:1e5, end, end", Code.LIMIT_EXCEEDED, 4),
        ("rxns", Code.LIMIT_EXCEEDED, 1),
    ],
)
def test_mistakes_have_a_line_and_a_remedy(refusal, script, code, line):
    error = refusal(script)
    assert (error.code, error.span.line) == (code, line)
    assert error.remedy


def test_comments_and_quotes(read, air):
    hidden = "%{\n%{\n%}\n" + reaction("7") + "%}\n"
    script = hidden + reaction("2; % k(:,i) = 3", name="50% of A''s = B")
    assert air(read(script), **AIR).coefficients() == [2]


def test_a_run_with_a_limiting_reagent_and_meteorology_in_f0ams_units(write):
    limited = reaction("1e-3", "A B", "fA(i) = -1; fB(i) = -1; lr_flag(i) = 1;")
    deposition = reaction("RH/50./(BLH*100)", "C", "fC(i) = -1;")
    case = {
        "mechanism": str(write("rxns.m", SPECIES + limited + deposition)),
        "environment": {"T": "298 K", "p": "1 atm", "BLH": "0.01 km", "RH": "25 %"},
        "initial": {"A": 5e9, "B": 1e9, "C": 1e9},
        "time": {"end": "1000 s", "every": "1000 s"},
        "solver": {"rtol": 1e-8},
    }
    result = kinetica.load(case).run()
    expected = [4e9 + 1e9 / math.e, 1e9 / math.e, 1e9 * math.exp(-0.5)]
    assert [float(result[name][-1]) for name in "ABC"] == pytest.approx(expected, rel=1e-6)


def random_formula(generator, depth):
    """Return MATLAB with few brackets, and Python with enough of them to mean the same."""
    terms = []
    for _ in range(generator.randint(1, 3)):
        powers = [generator.choice(["1.5", "0.8", "x"]) for _ in range(generator.randint(1, 3))]
        matlab, python = powers[0], powers[0]
        if depth and generator.random() < 0.4:
            matlab, python = (f"abs({text})" for text in random_formula(generator, depth - 1))
        for exponent in powers[1:]:
            matlab += generator.choice(["^", ".^"]) + exponent
            python = f"({python})**{exponent}"
        symbol = generator.choice(["+", "-", "*", "/", "*-"]) if terms else ""
        dot = "." if symbol[:1] in ("*", "/") and generator.random() < 0.5 else ""
        terms.append((dot + symbol + matlab, symbol + python))
    return tuple("".join(texts) for texts in zip(*terms, strict=True))


def test_random_formulas_agree_with_python(read, air):
    generator = random.Random(0)
    pairs = [random_formula(generator, 2) for _ in range(100)]
    pairs = [pair for pair in pairs if "/abs" not in pair[1].replace("(", "")]
    mechanism = read("x = T/200;" + "".join(reaction(matlab) for matlab, _ in pairs))
    expected = [eval(python, {"x": 1.4}) for _, python in pairs]
    assert air(mechanism, **AIR).coefficients() == pytest.approx(expected, rel=1e-11, abs=1e-13)


@pytest.mark.parametrize("x", ["(-3.5)", "(-T/80)", "c"])
@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        ("rem(X, 2)", -1.5),
        ("mod(X, 2)", 0.5),
        ("fix(X)", -3),
        ("nthroot(X - 4.5, 3) + nthroot(X + 19.5, 4)", 0),
        ("hypot(X + 0.5, 4)", 5),
        ("atand(X + 4.5) + cscd(X + 33.5) + sec(deg2rad(3.5 + X))", 48),
        ("real(X) + logical(X) + times(X, 2)", -9.5),
        ("isnan(X) + 2*isinf(X) + 4*isfinite(X)", 4),
    ],
)
def test_functions_of_numbers_formulas_and_constants(read, air, formula, expected, x):
    mechanism = read("c = -3.5;" + reaction(formula.replace("X", x)))
    assert air(mechanism, **AIR).coefficients() == pytest.approx([expected], abs=1e-12)


@pytest.mark.parametrize("temperature", [296.0, 309.0])
def test_the_real_part_of_a_root_a_power_and_a_logarithm(read, air, temperature):
    formulas = ("real(sqrt(T - 300))", "real((T - 300).^0.3)", "real(log(T - 300))")
    mechanism = read("".join(map(reaction, formulas)))
    x = complex(temperature - 300)
    expected = [cmath.sqrt(x).real, (x**0.3).real, cmath.log(x).real]
    assert air(mechanism, **AIR | {"T": temperature}).coefficients() == pytest.approx(expected)


def test_a_missing_function_is_asked_for_as_matlab(read):
    assert ".m file that defines it" in read(reaction("besselj(1, T)")).untranslated[0].remedy


def test_clearing_a_whole_table_adds_no_reactions(read, air):
    mechanism = read(reaction() + "fB(:) = 0; k(:, 2:5) = 0;")
    assert air(mechanism, {"A": 1}, **AIR).tendencies() == {"A": -1, "B": 0, "C": 0}
    assert not mechanism.warnings
