"""Phases and equilibria that cannot be run are refused, with a place and a remedy."""

import pytest

from kinetica import InputError
from kinetica.assembly.assembly import assemble
from kinetica.case.loading import load_case
from kinetica.case.resolve.model import resolve

DECLARED = "phase aq: liquid\nspecies SO2, G\nspecies in aq: A, B, C, SO2(aq), H+\n"
TRANSFER = "T1: SO2 <-> SO2(aq) : transfer(henry = 1 {M/atm}, alpha = 0.1)"
CLOUD = "aq: {water: 1 g/m3, radius: 10 um}"
RAIN = "cloud: {of: aq, water: 1 g/m3, radius: 10 um}, rain: {of: aq, radius: 1 mm, %s}"


@pytest.mark.parametrize(
    ("reactions", "phases", "more", "words"),
    [
        ("A + B <=> C : 1", CLOUD, "", ["not linear", "'<->'"]),
        ("2 A <=> B : 1", CLOUD, "", ["not linear", "'<->'"]),
        ("A <=> B : 1\nB <=> C : 1\nC <=> A : 1", CLOUD, "", ["follows from the others"]),
        ("A <=> B : 1", CLOUD, "fixed: {A: 1 M, B: 2 M}", ["cannot hold"]),
        (
            "A <=> B : 1",
            CLOUD,
            "fixed: {A: 1 M}\ninitial: {B: 1 M}",
            ["follows from what is fixed"],
        ),
        ("A <=> B : -1", CLOUD, "", ["negative|above zero"]),
        ("G <=> A : 1e3", CLOUD, "", ["Henry constant", "M/atm"]),
        ("A -> B : 1", "", "", ["how much 'aq'", "water: 0.5 g/m3"]),
        ("A -> B : 1", "aq: {water: 1 g/m3, volume: 1e-6}", "", ["how much 'aq'", "once"]),
        ("A -> B : 1", "aq: {area: 1 cm2/cm3}", "", ["how much 'aq'"]),
        ("A -> B : 1", "aq: {water: -1 g/m3}", "", ["must not be negative"]),
        ("A -> B : 1", "aq: {water: 0.5}", "", ["unit"]),
        ("A -> B : 1", "aqq: {water: 1 g/m3}", "", ["no liquid or surface 'aqq'", "'aq'"]),
        ("A -> B : 1", CLOUD, "initial: {H+: 1e-4 M}", ["charge balance", "'pH'"]),
        ("A -> B : 1", CLOUD, "initial: {A@rain: 1 M}", ["no A in 'rain'"]),
        ("A -> B : 1", "aq: {water: 0 g/m3}", "initial: {A: 1 M}", ["is dry", "mixing ratio"]),
        ("A -> B : 1", "aq: {water: 1 g/m3, fall_speed: 1 m/s}", "", ["cannot fall", "column"]),
        ("A -> B : 1\nfamily F = A + B", CLOUD, "initial: {F: 1 M}", ["share out 'F'"]),
        (TRANSFER, "aq: {water: 1 g/m3}", "", ["size of the drops", "'radius'"]),
        (TRANSFER, "aq: {water: 1 g/m3, radius: 0 um}", "", ["radius must be above zero"]),
        (TRANSFER.replace("0.1", "2"), CLOUD, "", ["alpha", "between 0 and 1"]),
        (TRANSFER, "aq: {water: 1 g/m3, equilibrium: S02}", "", ["not a gas that", "'SO2'"]),
        (TRANSFER, "aq: {water: 1 g/m3, radius: 1 um, without: T2}", "", ["label"]),
        ("A <=> B : 1", "aq: {water: 1 g/m3, equilibrium: A}", "", ["not a gas that"]),
        (TRANSFER, RAIN % "collects: {fog: 1 /s}", "", ["not another phase"]),
        (TRANSFER, RAIN % "collects: {cloud: -1 /s}", "", ["must not be negative"]),
        (TRANSFER, RAIN % "water: 1 g/m3, scavenges: {G: 1 /s}", "", ["not a gas that"]),
        (TRANSFER, RAIN % "water: 1 g/m3, scavenges: {SO2: -1 /s}", "", ["must not be negative"]),
        (
            TRANSFER,
            RAIN % "water: 1 g/m3, scavenges: {SO2: 1 /s}, equilibrium: SO2",
            "",
            ["both scavenged and at equilibrium"],
        ),
        (TRANSFER, RAIN % "water: 1 g/m3", "initial: {A: 1 M}", ["several phases", "A@cloud"]),
        (TRANSFER, RAIN % "collects: {cloud: 1 /s}", "initial: {A@rain: 1 M}", ["starts empty"]),
    ],
)
def test_refusal(write, reactions, phases, more, words):
    write("m.kin", DECLARED + reactions)
    case = write(
        "case.yaml",
        "mechanism: m.kin\nenvironment: {T: 280 K, p: 1 atm}\ntime: {end: 1 s}\n"
        f"phases: {{{phases}}}\n{more}",
    )
    with pytest.raises(InputError, match=r"(m\.kin|case\.yaml):\d+") as caught:
        assemble(resolve(load_case(case)))
    for pattern in words:
        caught.match(pattern)
