"""What a user's files and case do to a mechanism from F0AM: each has its effect, or is told."""

import math
from itertools import permutations

import pytest

import kinetica
from kinetica.case.loading import load_case
from kinetica.diagnostics import Code, InputError
from kinetica.io.mechanisms import load_mechanism

AIR = {"T": 280.0, "M": 2e19, "p": 8e4}
SPECIES = "SpeciesToAdd = {'A'; 'B'; 'C'}; AddSpecies\n"


def reaction(k, changes="fA(i) = -1; fB(i) = 1;"):
    return f"i=i+1; Rnames{{i}} = 'A = B'; k(:,i) = {k}; Gstr{{i,1}} = 'A'; {changes}\n"


def k_file(body):
    return f"function K = any_K(Met)\nstruct2var(Met)\n{body}\n"


@pytest.fixture
def files(write):
    """Write the files in the order of the arguments. `own` is a .kin file."""

    def written(**texts):
        texts = {n: SPECIES + text if n == "rxns" else text for n, text in texts.items()}
        return [write(n + (".kin" if n == "own" else ".m"), text) for n, text in texts.items()]

    return written


@pytest.fixture
def case(files):
    def described(script, environment=(), more=(), **sections):
        return {
            "mechanism": [str(path) for path in files(**dict(more), rxns=script)],
            "environment": {"T": "280 K", "p": "800 hPa", **dict(environment)},
            "initial": {"A": 1e10},
            "time": {"end": "100 s", "every": "100 s"},
            "solver": {"rtol": 1e-9},
            **sections,
        }

    return described


def only_error(source):
    with pytest.raises(InputError) as caught:
        load_case(source)
    (error,) = caught.value.diagnostics
    return error


@pytest.mark.parametrize("keyword", ["let", "param", "default"])
@pytest.mark.parametrize(
    ("script", "expected"),
    [
        ("g = 1;" + reaction("g"), [5]),
        ("g = 1; h = -sqrt(g + 4)*2;" + reaction("-h"), [6]),
        ("g = T;" + reaction("g") + "g = 2;" + reaction("2*g"), [5, 10]),
        ("g = 1; f = @(x) g*x; v = [g 2];" + reaction("f(v(1))"), [25]),
        ("g = 1; if g > 2, h = 7; else h = 8; end\n" + reaction("h"), [7]),
        ("if T > 300, g = 1; else g = 2; end\n" + reaction("g"), [5]),
        ("for n = 1:2, g = n;" + reaction("n*g") + "end", [5, 10]),
        ("g = interp1([1 2], [3 4], T);" + reaction("g"), [5]),
        ("g = 2*g;" + reaction("g"), [10]),
    ],
)
def test_a_kin_file_replaces_a_scripts_variable(files, air, script, expected, keyword):
    mechanism = load_mechanism(files(rxns=script, own=f"{keyword} g = 5"))
    assert air(mechanism, **AIR).coefficients() == expected
    assert not mechanism.warnings


def test_a_kin_file_replaces_a_yield(files, air, close):
    paths = files(rxns="y = 0.1;" + reaction("1", "fA(i) = -1; fB(i) = y;"), own="let y = 0.7")
    assert air(load_mechanism(paths), {"A": 1}, **AIR).tendencies()["B"] == close(0.7)


@pytest.mark.parametrize(
    ("script", "expected"),
    [("g = 1; g = g/100;" + reaction("g"), 0.05), ("g = [1 2];" + reaction("g(2)"), 2)],
)
def test_a_replacement_that_may_surprise_is_told(files, air, script, expected):
    mechanism = load_mechanism(files(rxns=script, own="let g = 5"))
    assert air(mechanism, **AIR).coefficients() == [expected]
    assert [warning.code for warning in mechanism.warnings] == [Code.AMBIGUOUS_INPUT]


@pytest.mark.parametrize(
    ("texts", "formula"),
    [
        ({"my_K": "KX = 1;", "own": "let KX = 5"}, "KX"),
        ({"my_K": k_file("K.KX = 1;"), "tweak": "KX = 2;", "own": "let KX = 5"}, "KX"),
        ({"arr": "function k = arr(a)\nk = a;", "own": "func arr(a) = 5*a"}, "arr(1)"),
        ({"first": "arr = @(a) a;", "own": "func arr(a) = 5*a"}, "arr(1)"),
        ({"my_J": "function J = f(Met, m)\nJ.J4 = 1;", "own": "let J4 = 5"}, "J4"),
        ({"my_J": "function J = f(Met)\nJ.J4 = 1; J.J5 = 5*J.J4;", "own": "let J4 = 1"}, "J5"),
        ({"own": "let J4 = 5"}, "J4"),
    ],
)
def test_a_kin_file_wins_at_either_end_of_the_list(files, air, texts, formula):
    *others, own, script = files(**texts, rxns=reaction(formula))
    for paths in ([own, *others, script], [*others, script, own]):
        assert air(load_mechanism(paths), **AIR).coefficients() == [5]


@pytest.mark.parametrize("value", ["1", "T/280"])
@pytest.mark.parametrize(
    "body",
    [
        "K.KX = {0}; K.KY = 2*K.KX; K.KZ = {0};",
        "KX = {0}; KY = KX*2; K.KX = KX; K.KY = KY; K.KZ = {0};",
        "K = struct('KX', {0}); K.KY = 2*K.KX; K.KZ = {0};",
        "a = {0}; K.KZ = a; K.KX = a; K.KY = K.KX + K.KX;",
        "if T > 200, K.KX = {0}; else K.KX = 0; end, K.KY = 2*K.KX; K.KZ = {0};",
        "r = nan(1,3); r(:,1) = {0}; r(:,2) = r(:,1).*2; r(:,3) = {0}; n = {{'KX','KY','KZ'}};"
        "for i = 1:3, K.(n{{i}}) = r(:,i); end",
    ],
)
def test_a_replacement_reaches_the_coefficients_that_are_derived_from_it(files, air, body, value):
    script = reaction("KX") + reaction("KY") + reaction("KZ")
    paths = files(my_K=k_file(body.format(value)), rxns=script, own="let KX = 5")
    assert air(load_mechanism(paths), **AIR).coefficients() == [5, 10, 1]
    assert air(load_mechanism(paths[:2]), **AIR).coefficients() == [1, 2, 1]


def test_a_replacement_may_change_the_branches_of_a_k_file(files, air):
    body = "K.KX = 1; for n = 1:2, if n == 2 || K.KX > 2, K.KY = n*K.KX; end, end"
    paths = files(my_K=k_file(body), rxns=reaction("KY"), own="let KX = 5")
    assert air(load_mechanism(paths), **AIR).coefficients() == [10]


def test_a_cases_value_reaches_what_is_derived_beside_equal_branches(files, air):
    body = "K.KX = 1; if T > 300, K.KZ = 2; else K.KZ = 2; end, K.KY = K.KZ*K.KX;"
    mechanism = load_mechanism(files(my_K=k_file(body), rxns=reaction("KY")))
    assert "KX" in mechanism.defaults
    assert air(mechanism, KX=5, **AIR).coefficients() == [10]


def test_a_kin_file_replaces_the_sum_of_peroxy_radicals(files, air):
    script = "SpeciesToAdd = {}; RO2ToAdd = {'B'}; AddSpecies\n" + reaction("2")
    paths = files(rxns=script + "Gstr{i,2} = 'RO2';", own="let RO2 = [B] + [C]")
    assert air(load_mechanism(paths), {"B": 1, "C": 2}, **AIR).coefficients() == [6]


@pytest.mark.parametrize(
    ("texts", "expected"),
    [
        ({"my_K": k_file("K.KX = 5;")}, [5, 10]),
        ({"my_K": "KX = 5;"}, [5, 2]),
        ({"my_K": k_file("K = CB7_K(Met); K.KX = 5*K.KX;")}, [5, 2]),
        ({"a_K": k_file("K.KX = 3;"), "b_K": k_file("K = a_K(Met); K.KX = K.KX + 2;")}, [5, 10]),
    ],
)
def test_a_users_k_file_wins_in_any_order(files, air, texts, expected):
    stock = k_file("K.KX = 1; K.KY = 2*K.KX;")
    for paths in permutations(files(CB7_K=stock, **texts, rxns=reaction("KX") + reaction("KY"))):
        mechanism = load_mechanism(paths)
        assert air(mechanism, **AIR).coefficients() == expected
        assert not mechanism.warnings


def test_a_users_j_file_wins_in_any_order(files, air):
    heading = "function J = f(Met, method)\n"
    texts = {"CB7_J": heading + "J.J1 = 1; J.J4 = 2;", "my_J": heading + "J.J4 = 5;"}
    for paths in permutations(files(**texts, rxns=reaction("J1") + reaction("J4"))):
        assert air(load_mechanism(paths), **AIR).coefficients() == [1, 5]


def test_two_of_a_users_k_files_may_not_disagree(files, air):
    texts = {"a_K": k_file("K.KX = 1; K.KY = 2;"), "b_K": k_file("K.KX = 3; K.KY = 2;")}
    with pytest.raises(InputError, match="'KX' has another value"):
        load_mechanism(files(**texts, rxns=reaction("KX")))
    paths = files(**texts, rxns=reaction("KX + KY"), own="let KX = 5")
    assert air(load_mechanism(paths), **AIR).coefficients() == [7]


@pytest.mark.parametrize(
    "test", ["m == 0", "strcmp(m, 'MCM')", "strcmpi(m, 'mcm')", "isnumeric(m) && m < 1"]
)
def test_the_mcms_method_comes_before_a_j_files_default(files, air, test):
    text = f"function J = f(Met, m)\nif nargin < 2, m = 2; end\nJ.J4 = 2; if {test}, J.J4 = 1; end"
    assert air(load_mechanism(files(my_J=text, rxns=reaction("J4"))), **AIR).coefficients() == [1]


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("late", "KX = 3;"),
        ("late", "% nothing"),
        ("late", "table = [1 2]; SpeciesToAdd = {'D'};"),
        ("my_K", k_file("K.Kx = 3;")),
        ("my_K", "Kx = 3;"),
        ("my_J", "function J = f(Met)\nJ.J4 = 1;"),
    ],
)
def test_a_file_without_an_effect_draws_a_warning(files, name, text):
    paths = files(CB7_K=k_file("K.KX = 1;"), rxns=reaction("KX"), **{name: text})
    (warning,) = load_mechanism(paths).warnings
    assert (warning.code, warning.span.file) == (Code.IGNORED_INPUT, str(paths[-1]))


@pytest.mark.parametrize(
    ("first", "script"),
    [
        ("g = 2;", reaction("g")),
        ("g = T;", reaction("g/280")),
        ("g = [1 2];", reaction("g(2)")),
        ("g = 2;", "for n = 1:g\n" + reaction("1") + "end"),
        ("g = 0.5;", reaction("1", "fB(i) = g;")),
        ("SpeciesToAdd = {'D'}; AddSpecies", reaction("1")),
    ],
)
def test_a_file_with_an_effect_draws_none(files, first, script):
    assert not load_mechanism(files(first=first, rxns=script)).warnings


def test_a_script_that_is_listed_twice_draws_a_warning(files):
    mechanism = load_mechanism(files(rxns=reaction("1")) * 2)
    assert (len(mechanism.reactions), mechanism.warnings[0].code) == (1, Code.DUPLICATE)


def test_constants_still_serve_as_counts_indices_and_cases(files, air):
    script = "n = 2; v = zeros(1, n); v(n) = 3; s = 0; for m = 1:3000, s = s + n; end\n"
    script += "switch n, case 2, w = 4; otherwise, w = 5; end\n" + "n = n + 1;" * 300
    mechanism = load_mechanism(files(rxns=script + reaction("v(2) + w + s + n")))
    assert air(mechanism, **AIR).coefficients() == [3 + 4 + 6000 + 302]


def test_a_case_sets_constants_and_a_run_follows_isnan_and_a_scaled_yield(case):
    script = "g = 1e-3; h = 2*g; r = Sice./Saerosol; r(isnan(r)) = 0.25;"
    script += reaction("h", "fA(i) = -1; fB(i) = T/1000;") + reaction("KY*r", "fA(i) = -1;")
    source = case(
        script,
        {"Sice": "0 um2/cm3", "Saerosol": "0 um2/cm3"},
        {"my_K": k_file("K.KX = 1; K.KY = 2*K.KX;")},
        parameters={"g": 2e-3, "KX": 4e-3},
        scale={"#1": 0.5, "yield_1_B": 0.5},
    )
    result, lost = kinetica.load(source).run(), 1 - math.exp(-0.4)
    found = [float(result[name][-1]) / 1e10 for name in "AB"]
    assert found == pytest.approx([1 - lost, 0.28 * lost / 2], rel=1e-7)


def test_a_case_cannot_set_a_constant_that_the_translation_relies_on(case):
    script = "g = 1; if g > 2, h = 7; else h = 8; end\n" + reaction("g*h")
    assert only_error(case(script, parameters={"g": 3})).code == Code.CONFLICT


def test_a_case_that_sets_the_first_of_two_values_is_told(case):
    script = "g = 1;" + reaction("g") + "g = 2;" + reaction("g")
    (warning,) = load_case(case(script, parameters={"g": 3})).warnings
    assert "'g_2'" in warning.message


def test_a_reaction_is_not_scaled_without_its_variable_yields(case):
    script = reaction("1") + reaction("1", "fB(i) = T/1000;") + reaction("3")
    more = {"own": "species D\nD -> : 1"}
    assert "'yield_2_B'" in only_error(case(script, more=more, scale={"#3": 0})).remedy
    assert not load_case(case(script, more=more, scale={"#2": 0, "#4": 0})).warnings


@pytest.mark.parametrize("section", ["environment", "parameters"])
@pytest.mark.parametrize(
    ("formula", "name", "given", "advice"),
    [
        ("1e-5*RH", "RH", 50, "'50 %'"),
        ("1e-6*PPFD", "PPFD", 1000, "'1000 umol/m2/s'"),
        ("1./(BLH*100)", "BLH", 1000, "'1000 m'"),
        ("1./(BLH*100)", "BLH", "1000 s", "'1000 m'"),
        ("1e-6*exp(-ALT/7000)", "ALT", 500, "'500 m'"),
        ("1e-20*H2O", "H2O", 20000, "'20000 ppm'"),
        ("vd/1e5", "vd", "1 cm/s", "without a unit"),
    ],
)
def test_a_wrong_unit_is_told_at_its_key(case, write, section, formula, name, given, advice):
    source = case(reaction(formula))
    lines = [f"mechanism: {source['mechanism']}", "time: steady", "environment:", "  T: 280 K"]
    lines += ["  p: 1 atm", "parameters:" if section == "parameters" else "", f"  {name}: {given}"]
    path = write("case.yaml", "\n".join(lines))
    error = only_error(path)
    assert (error.span.file, error.span.line) == (str(path), 7)
    assert advice in error.remedy


def test_a_bare_series_formula_or_kin_definition_is_told(case, write):
    table = str(write("o.csv", "time [s],RH\n0,50\n100,60\n"))
    series = {"file": table, "column": "RH"}
    script = reaction("1e-5*RH")
    assert "unit: '%'" in only_error(case(script, {"RH": series})).remedy
    assert not load_case(case(script, {"RH": series | {"unit": "%"}})).warnings
    assert "'50 %'" in only_error(case(script, {"RH": "x0"}, parameters={"x0": 50})).remedy
    assert only_error(case(script, more={"own": "let RH = 50"})).span.file.endswith("own.kin")
    (warning,) = load_case(case(script, {"RH": "50 + 10 * sin(t / 1 {h})"})).warnings
    assert warning.code == Code.MISSING_UNIT


@pytest.mark.parametrize(
    ("formula", "environment"),
    [
        ("Vaerosol", {"Vaerosol": "10 um3/cm3"}),
        ("Naerosol", {"Naerosol": "10 1/cm3"}),
        ("Saerosol.*rpaerosol", {"Saerosol": "10 um2/cm3", "rpaerosol": "1 um"}),
        ("Sice", {"Sice": 0}),
        ("RH", {"RH": "50 % "}),
        ("RH", {"RH": "50 {%} * T / 280 {K}"}),
        ("BLH", {"BLH": "1 {km} + t * 1 {cm/s}"}),
        ("k_wall", {"k_wall": "1 1/h"}),
        ("1e-20*H2O", {"H2O": 4e17}),
        ("vd./(BLH*100)", {"vd": 1, "BLH": "1 km"}),
    ],
)
def test_a_right_unit_passes(case, formula, environment):
    assert not load_case(case(reaction(formula), environment)).warnings


def test_kdil_and_jcorr_are_not_mistaken_for_the_cases_settings(case):
    script = reaction("2*kdil") + reaction("2*jcorr")
    given = {"kdil": "1e-4 1/s", "jcorr": 0.5}
    linked = load_case(case(script, given, dilution="kdil", light={"factor": "jcorr"}))
    assert not [warning for warning in linked.warnings if "F0AM" in warning.message]
    remedies = [warning.remedy for warning in load_case(case(script, given)).warnings]
    assert sorted(remedies) == ["write 'dilution: kdil'", "write 'light: {factor: jcorr}'"]
    assert "'dilution: kdil'" in only_error(case(reaction("kdil"), dilution="1e-4 1/s")).remedy
