"""Any MATLAB or mech.def gives a mechanism that converts, or a diagnostic."""

import pytest

from kinetica.diagnostics import Code, InputError
from kinetica.io.mechanisms import load_mechanism
from tests.io.formats.test_f0am import J_FILE, K_FILE, SPECIES, reaction
from tests.io.formats.test_fuzz import mutations

F0AM = {
    "Demo_K.m": K_FILE,
    "Demo_J.m": J_FILE,
    "helper.m": """function [k, n] = helper(T, Fc)
if ~exist('Fc', 'var'), Fc = 0.3; end
s.a = [1 2; 3 4]'; s.a(end, 1) = T; n = size(s.a, 2);
if T < 200 && ~isnan(Fc), k = 0; return, elseif T > 300, k = Fc; else, k = s.a(2)^-2; end
end
""",
    "rxns.m": """SpeciesToAdd = {'A'; 'B'; ...
'C'}; RO2ToAdd = {'B'};
AddSpecies
[a, ~] = helper(T); a(a > 2) = 2; g = @(x) -x.*P + a;
i=i+1; Rnames{i} = 'A = B'; % note
k(:,i) = K_FORWARD.*g(1e-3); Gstr{i,1} = 'A'; Gstr{i,2} = 'RO2';
fA(i)=fA(i)-1; fB(i) = T/600;
i=i+1; Rnames{i} = 'B'; k(:,i) = J4 + k(:,1)*M; Gstr{i,1} = 'B'; Gstr{i,2} = 'C';
fB(i) = -1; lr_flag(i) = 1;
RxnToReplace = 'B'; kToReplace = J1 + K_BACK; ReplaceRxn
""",
}
CMAQ = {
    "mech.def": """DEMO
SPECIAL =
RKA = 0.3*K<R2>*C<B> - K<R1>;
RKZ = 2*RKA;
end special
ELIMINATE =
XC;
END
REACTIONS[PP] =
! note
<R1> A = 2*B - 0.5*C + XC {note} # 0.5/<J>;
<R2> A + B = C # 2E-30^-3@20 & 1E-11 & 0.4 & 1.2;
<R3> C = A + B # 5E-27@-10840*E<R2>;
<R4> C + H2O = %3 # 1E-20@1 & 1E-40^2@3;
<R5> C + O2 = A %2 # 1E-20@1 & 1E-21@2 & 1E-40@3;
<R6> B = # 1?RKZ;
<R7> B = A %4 # F*EXP(-1/TEMP);
<R8> A = %H # 1E-9@-1 & 1E-8@1 & 2E-6;
<R9> A + M = B # 2~<H>;
END MECH
CONSTANTS
<C1> ATM_O2 = 0.2E+06
END
FUNCTIONS
F = PRES*O2/M;
END
"""
}
SEEDS = {name: files for files in (F0AM, CMAQ) for name in files}


@pytest.mark.parametrize("name", SEEDS)
def test_damaged_files(write, converted, name):
    paths = [write(*file) for file in SEEDS[name].items()]
    assert load_mechanism(paths).reactions
    for text in mutations(SEEDS[name][name], 120):
        write(name, text)
        try:
            mechanism = load_mechanism(paths)
        except InputError as error:
            assert all(found.span for found in error.diagnostics), text
        else:
            assert mechanism.untranslated or converted(mechanism) == mechanism, text


RUNS = ["(", "{", "[", "-", "~", "'", '"', "T+", "T*", "T^", "T:", "T(1)", "T.a", "@()", "1 ", "<"]
RUNS += ["...\n", "%{\n", "if T\n", "A+", "&1", "!", " ", "=%4#(;"]
PLACES = {
    "rate.m": SPECIES + reaction("$1"),
    "statement.m": "$\n$ = 1;",
    "side.def": "REACTIONS[CM] =\nA = $ # 1;\nEND",
    "rate.def": "REACTIONS[CM] =\nA = B # 1 $;\nA = B %4 # $1;\nEND",
    "operator.def": "$\nSPECIAL =\nR = $;\nEND\nREACTIONS[CM] =\nEND",
}


@pytest.mark.parametrize("name", PLACES)
def test_long_runs_of_one_token(write, name):
    """A parser that is quadratic or recursive in any of these hangs or overflows here."""
    outcomes = []
    for run in RUNS:
        try:
            load_mechanism(write(name, PLACES[name].replace("$", run * 10_000)))
        except InputError as error:
            outcomes.append(str(error))
    assert outcomes
    assert all(name in outcome for outcome in outcomes)


@pytest.mark.parametrize(
    "code",
    [
        "x = f(1);\nfunction y = f(x)\ny = f(x) + f(x);\nend",
        "f = @(f) f(f); x = f(f);",
        "x = T; for n = 1:1000, x = x + x; end",
        "x = 1:1e5; for n = 1:1e5, y = x; end",
        "x = 1:1e5; for n = 1:1e5, x(:) = 1; end",
        "x = 1; if T > 0, x = 2; " + "elseif T > 1, x = 3; " * 5000 + "end",
    ],
)
def test_small_files_cannot_ask_for_much_work(errors, code):
    first, _, function = code.partition("\n")
    found = errors(f"{SPECIES}{first}\n{reaction('x')}{function}", "rxns.m")
    assert {error.code for error in found} == {Code.LIMIT_EXCEEDED}


@pytest.mark.parametrize("code", ["x = zeros(1e9);", "x(1e9) = 1;", "x = 1:1e15;"])
def test_huge_arrays_are_not_made(load, code):
    (warning,) = load(SPECIES + code + reaction("x"), "rxns.m").warnings
    assert "more than 200,000 elements" in warning.message
