"""Find the standard temperature and pressure at which a table gives its volumes of air.

'STP' alone is not enough, because it means 273, 288, 293 or 298 K to different authors.
"""

import re
from functools import lru_cache

from kinetica.diagnostics import Code, Diagnostic, Span
from kinetica.unit_remedies import STANDARD_VOLUME
from kinetica.units import is_per_volume, is_unit, parse_unit

_NUMBER = r"(?<![\w.-])(\d{1,6}(?:\.\d{1,6})?) ?"
_TEMPERATURE = re.compile(_NUMBER + r"(?:(K|[Kk]elvin)|(?:°|o|deg(?:rees)?)? ?C(?:elsius)?)\b")
_PRESSURE = re.compile(_NUMBER + r"([hk]?Pa|mbar|mb|bar|atm|[Tt]orr|mmHg)\b")
_STANDARD = re.compile(
    r"(?<![A-Z])[SN]TP(?![A-Za-z])|stdPT|(?<![a-z])[sN]c?m\^?-?3"
    r"|(?i:(?<![a-z])(?:stp(?![a-z])|(?:standard|std\.?|normal|reference)[ _]"
    r"(?:temp|press|cond|state|vol|cubic|c?m\^?-?3|T\b)))"
)
_NETWORK_TIME = re.compile(r"(?i)\bNTP[ -](?:time|server|sync)|sync\w* (?:\w+ ){1,2}NTP\b")
_AMBIENT = re.compile(r"(?i)\bambient (?:temp|press|cond|vol|T\b)|(?<![a-z])amb(?![a-z])|(?-i:AMB)")
# Air that is sampled or kept at other conditions than these is not at a standard state.
_STANDARD_KELVINS = (272, 299)
_STANDARD_PRESSURES = (0.98e6, 1.02e6)  # dyn/cm2


@lru_cache(maxsize=8)  # Each column of a file asks about the same notes.
def stated_states(text: str) -> tuple[str, ...]:
    """Return each pair of a temperature and a pressure in a text, as '273 K and 1013 hPa'."""
    temperatures, pressures = (
        dict.fromkeys(pattern.findall(text)[:4]) for pattern in (_TEMPERATURE, _PRESSURE)
    )
    return tuple(
        f"{degrees} {'K' if kelvin else 'degC'} and {pressure} {unit}"
        for degrees, kelvin in temperatures
        for pressure, unit in pressures
    )


def state_of_unit(unit: str) -> str:
    """Return the standard state with which a unit ends, or else nothing."""
    state = unit.rpartition(" at ")[2]
    return state if is_unit(f"1/m3 at {state}") else ""


def has_volume(unit: str) -> bool:
    """Return whether a unit is per volume of air, even if it cannot be read, as ugC/m3 cannot."""
    return is_per_volume(unit) if is_unit(unit) else bool(re.search(r"m\^?-?[3³]$", unit))


def at_standard_state(unit: str | None, description: str, notes: str = "") -> str | None:
    """Return a unit per volume at the standard state that the variable's description gives.

    If that only calls it standard, the file's `notes` may give the state. Failing those, the result
    ends in 'at STP', which `parse_unit` refuses. Any other unit is returned as it is.
    """
    plain = STANDARD_VOLUME.sub("", unit or "")
    if not has_volume(plain):
        return unit
    states = stated_states(description)
    if plain == unit and not _STANDARD.search(description):
        is_standard = len(states) == 1 and _is_usual(states[0])
        return f"{unit} at {states[0]}" if is_standard else unit
    if _AMBIENT.search(description):  # It mentions both, so the user must say which holds.
        return f"{plain} at STP"
    states = states or stated_states(_standard_notes(notes))
    return f"{plain} at {states[0] if len(states) == 1 else 'STP'}"


def doubt_from_notes(
    unit: str | None, description: str, notes: str, span: Span
) -> Diagnostic | None:
    """Return a warning if a file's notes mention a standard state that may be this variable's."""
    if not (unit and is_per_volume(unit) and _standard_notes(notes)) or _AMBIENT.search(
        description
    ):
        return None
    state, *_ = *stated_states(_standard_notes(notes)), "273.15 K and 1013.25 hPa"
    return Diagnostic(
        f"the file's comments mention a standard state, but this {unit} is read as ambient",
        span,
        f"write the unit as '{unit} at {state}', or confirm it with the option 'unit: {unit}'",
        "warning",
        code=Code.ASSUMED_VALUE,
    )


@lru_cache(maxsize=1)  # Each column of a file asks in turn.
def _standard_notes(notes: str) -> str:
    lines = (line for line in notes.split("\n") if _STANDARD.search(line))
    return "\n".join(line for line in lines if not _NETWORK_TIME.search(line))


def _is_usual(state: str) -> bool:
    degrees, scale, _, pressure, unit = state.split()
    kelvins, internal = float(degrees) + parse_unit(scale).offset, parse_unit(unit).factor
    (coldest, warmest), (lowest, highest) = _STANDARD_KELVINS, _STANDARD_PRESSURES
    return coldest < kelvins < warmest and lowest < float(pressure) * internal < highest
