import pytest

from kinetica.case.loading import load_case

MISTAKES = [
    ("initial:", "intial:", 13, "did you mean 'initial'"),
    ("every:", "evrey:", 18, "did you mean 'every'"),
    ("time:", "tmie:", 18, "did you mean 'time'"),
    ("{type: box}", "{type: bx}", 5, "did you mean 'box'"),
    ("{type: box}", "box", 5, "geometry: {type: box}"),
    ("  O3: 7.5e11", "  NO: 1", 15, "on line 14 and on line 15"),
    ('"[NO] + [NO2]"', "[NO] + [NO2]", 23, "quotes"),
    ('"[NO] + [NO2]"', "[NO]", 23, "quotes"),
    ('"[NO] + [NO2]"', "NO * 2", 23, "write [NO]"),
    ("end: 6 h", "end: max(1, 2)", 18, "quotes"),
    ("end: 6 h", "end: 6 {h}", 18, "quotes"),
    ("lamp_off: 2 h", "lamp_off: 12:30", 4, "12.5 h"),
    ("end: 6 h", "end: 6 m", 18, "must be a time"),
    ("end: 6 h", "end: -1 h", 18, "later than the start"),
    ("every: 10 min", "every: 1 ns", 18, "too many times"),
    ("every: 10 min", "at: [1]", 18, "in one way"),
    ("NO: 10 ppb", "NO: 0.21 M", 14, "* M"),
    ("NO: 10 ppb", "NO: 10 pbb", 14, "did you mean"),
    ("NO: 10 ppb", "NO: 1,5", 14, "decimal point"),
    ("NO: 10 ppb", "NO:", 14, "no value"),
    ("NO: 10 ppb", "no: 10 ppb", 14, "did you mean 'NO'"),
    ("NO: 10 ppb", "O2: 10 ppb", 14, "also held under 'fixed'"),
    ("NO: 10 ppb", "NO: -1", 14, "negative"),
    ("NO: 1e6 molecule/cm3/s", "NO: 1 ppb", 17, "molecule/cm3/s"),
    ("NO: 1e6 molecule/cm3/s", "NO: 1e9 molecule/cm2/s", 17, "height"),
    ("1013.25 hPa", "1013.25", 8, "hPa"),
    ("1013.25 hPa", "101325", 8, "101325 {Pa}"),
    ("p: 1013.25 hPa", "P: 1013.25 hPa", 8, "did you mean 'p'"),
    ("p: 1013.25 hPa", "p: 1 atm\n  M: 2e19", 9, "any two decide the third"),
    ("p: 1013.25 hPa", "p: 1 atm\n  O2: 0.2 * M", 9, "move it to 'fixed'"),
    ("T: temperature", "T: temperatur", 7, "did you mean 'temperature'"),
    ("T: temperature", "T: temperature + t / 1 {h} * 1 {K}", 7, "air: parcel"),
    ("T: temperature", "T: {file: absent.csv, column: T}", 7, "no such file"),
    ("T: temperature", "T: {file: absent.csv}", 7, "a series needs the key 'column'"),
    ("298 K", "2 * T", 3, "cycle"),
    ("where(t < lamp_off, 8e-3, 0)", "-8e-3", 10, "negative"),
    ("units: ppb", "units: M", 21, "not a unit for gases"),
    ("    NOx:", "    NO:", 23, "already have"),
    ("rtol: 1e-4", "rtol: 2", 19, "rtol"),
    ("solver:", "air: parcell\nsolver:", 19, "'parcel' or 'fixed_volume'"),
    ("ozone.kin", "ozon.kin", 1, "did you mean 'ozone.kin'"),
]


@pytest.mark.parametrize(("old", "new", "line", "said"), MISTAKES)
def test_one_mistake_gives_one_error_at_its_line(ozone, refusal, old, new, line, said):
    (error,) = refusal(ozone, {}, old, new)
    assert said in str(error)
    assert (error.span.file.endswith("case.yaml"), error.span.line) == (True, line)


def test_mistakes_of_every_kind_come_at_once(ozone, refusal):
    edits = [
        *("298 K", "298 Kelvins"),
        *("environment:", "enviroment:"),
        *("1013.25 hPa", "1013.25"),
        *("< lamp_off", "< lamp_of"),
        *("  O3: 7.5e11", "  NO: 1"),
        *("NO: 1e6", "N0: 1e6"),
        *("rtol", "rtl"),
    ]
    errors = refusal(ozone, {"tempest": 1}, *edits)
    assert [error.span.line for error in errors] == [3, 6, 8, 10, 15, 17, 19, 0]
    assert all(error.remedy for error in errors)


def test_what_the_mechanism_needs_is_named_where_it_is_used(loaded, refusal):
    errors = refusal(loaded, "species A\nA -> : k_wall\nA -> 2 A : j(A)", photolysis={"a": 1})
    assert [(error.span.line, error.remedy) for error in errors] == [
        (2, "add 'k_wall: ...' under 'environment' or 'parameters'"),
        (3, "add 'A: ...' under 'photolysis', or rename 'a'"),
    ]
    assert "T: 298 K" in refusal(loaded, "species A\nA -> : exp(-300 / T)")[0].remedy


def test_a_default_is_not_kept_because_of_a_misnamed_temperature(loaded, refusal):
    mechanism = "species A\ndefault T = 270\nA -> : exp(-300 / T)"
    assert refusal(loaded, mechanism, environment={"TEMP": 300})[0].remedy == "did you mean 'T'?"


@pytest.mark.parametrize(
    ("old", "new", "said"),
    [
        ("  lamp_off", "  k_titraton: 1e-12\n  lamp_off", "did you mean 'k_titration'"),
        ("298 K", "25", "25 degC"),
        ("fixed:", "  NO3: 0.1\nfixed:", "nothing reads the photolysis rate j(NO3)"),
    ],
)
def test_warnings(ozone, old, new, said):
    assert said in ozone({}, old, new).warnings


@pytest.mark.parametrize(
    ("name", "text", "said"),
    [("a.kin", "species A", "not a case"), ("a.yaml", "", "no keys"), ("a.yaml", "- 1", "no keys")],
)
def test_what_is_no_case(write, refusal, name, text, said):
    assert said in refusal(load_case, write(name, text))[0].message


def test_arguments_of_the_wrong_type(refusal):
    assert "a path or a dict" in refusal(load_case, 3)[0].message
    assert "must be a dict" in refusal(load_case, {}, ["a=1"])[0].message


def test_a_cycle_is_reported_once_wherever_it_is_entered(loaded, refusal):
    mechanism = "species A\nparam k = 1\nA -> : k"
    (error,) = refusal(loaded, mechanism, parameters={"v": "u", "u": "v", "k": "u"})
    assert "u -> v -> u" in error.message


@pytest.mark.parametrize(("name", "can_be_set"), [("T", True), ("t", False), ("pi", False)])
def test_only_what_can_be_set_is_sent_to_the_environment(loaded, refusal, name, can_be_set):
    error = refusal(loaded, "species A\nA -> : 1", parameters={name: 5})[0]
    assert ("'environment'" in error.remedy) == can_be_set
