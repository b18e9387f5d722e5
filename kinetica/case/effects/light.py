"""The warnings about photolysis rates that do not follow the sun or the lamp that a case gives."""

from collections.abc import Iterator, Mapping, Sequence

from kinetica.assembly.dependence import Dependence
from kinetica.case.case import Case
from kinetica.case.effects.entries import Entry
from kinetica.diagnostics import Code, Diagnostic
from kinetica.lowering.read_log import RADIATION, identity, photolysis_key
from kinetica.spec.light import GivenRate, McmRate, TuvxRate
from kinetica.symbolic.graph import ZERO

_FOLLOW_THE_SUN = (
    "under 'photolysis', give each rate as {l: ..., m: ..., n: ...} or {tuvx: ...}; "
    "or scale them all, as with 'light: {factor: \"max(0, cos(sza))\"}'"
)


def sun_entry(sections: Mapping[str, Entry]) -> Entry | None:
    """Return the entry that says where the sun is."""
    environment = sections["environment"].children() if "environment" in sections else []
    return sections.get("sun") or next((x for x in environment if x.names == ("sza",)), None)


def sun_warning(case: Case, depends: Dependence, sun: Entry) -> Diagnostic | None:
    """Return a warning if no rate follows the sun, or if defaults stay on when it has set."""
    log, rates = depends.assembly.context.log, _rates_in_use(depends)
    in_time, following = (_following(case, depends, rates, name) for name in ("t", "sza"))
    constant = [name for name in rates if name not in following and name not in in_time]
    if not constant:
        return None
    if not following:
        subject = "the sun" if sun.pattern == "sun" else sun.path
        message = f"no photolysis rate follows {subject}; these are constant: {_listed(constant)}"
        return Diagnostic(message, sun.span, _FOLLOW_THE_SUN, "warning", code=Code.IGNORED_INPUT)
    defaults = [name for name in constant if name not in case.file.photolysis]
    if defaults and "sza" in log.readers_of("t"):
        message = (
            "these rates do not follow the sun, and keep the mechanism's defaults by day and "
            f"night: {_listed(defaults)}"
        )
        return Diagnostic(message, sun.span, _FOLLOW_THE_SUN, "warning", code=Code.ASSUMED_VALUE)
    return None


def lamp_warnings(case: Case, depends: Dependence) -> Iterator[Diagnostic]:
    """Yield a warning that lists the rates which are still those of sunlight, under a spectrum.

    Under a `sun` the spectrum is sunlight too, so the case may well take some rates from TUV-x.
    """
    spectrum, light = case.file.light.spectrum, depends.assembly.spec.light
    if not spectrum:
        return
    lit = depends.assembly.context.log.readers_of(RADIATION)

    def is_sunlight(name: str) -> bool:
        match light.rates[name]:
            case GivenRate(value):
                return name not in case.file.photolysis and id(value) not in lit
            case rate:
                return isinstance(rate, McmRate | TuvxRate) and not case.file.sun

    names = [x for x in _rates_in_use(depends) if x not in case.file.light.scale_to]
    if (names := list(filter(is_sunlight, names))) and id(light.factor) not in lit:
        message = (
            "these rates do not come from the spectrum, and keep their values for sunlight: "
            + _listed(names)
        )
        remedy = "under 'photolysis', give each a 'cross_section' or a value, which may be 0"
        yield Diagnostic(message, spectrum.span, remedy, "warning", code=Code.ASSUMED_VALUE)


def _rates_in_use(depends: Dependence) -> list[str]:
    """Return the rates that the results depend on, except those that are switched off."""
    log = depends.assembly.context.log
    keys = {name: photolysis_key(name) for name in depends.assembly.spec.light.rates}
    return [x for x, key in keys.items() if log.nodes_of(key) - {ZERO} and depends.is_reached(key)]


def _following(case: Case, depends: Dependence, rates: Sequence[str], name: str) -> set[str]:
    """Return the rates that read a name, or that stand in a coefficient which does."""
    log = depends.assembly.context.log
    readers = log.readers_of(name)
    following = {rate for rate in rates if photolysis_key(rate) in readers}
    if len(following) < len(rates):
        readers &= {identity(k) for each in case.mechanism.reactions for k in each.coefficients}
        following |= {x for x in rates if readers & log.readers_of(photolysis_key(x))}
    return following


def _listed(names: Sequence[str]) -> str:
    return ", ".join(map(photolysis_key, names))
