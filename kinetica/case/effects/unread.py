"""The warnings about the keys of a case on which its assembled model does not depend.

A formula has an effect if the model's graph leads to it. Any other value needs a rule in
`options.py`, and counts as unread without one. So no key that is added to the schema can be
ignored in silence.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence

from kinetica.assembly.dependence import Dependence
from kinetica.case.case import Case
from kinetica.case.effects.entries import Entry
from kinetica.case.effects.options import ALWAYS_USED, RULES
from kinetica.diagnostics import Code, Diagnostic, suggest
from kinetica.expressions.symbols import AIR
from kinetica.expressions.tree import Expression, Name, Number
from kinetica.lowering.read_log import photolysis_key

_NAMED_VALUES = ("parameters.*", "environment.*")
_FOR_SPECTRAL_RATES = "give a rate a 'cross_section', or use actinic_flux() in it"
# By the pattern of a key, or of a section round it: what would give it an effect.
_REMEDIES = {
    "air": "the density of the air does not change",
    "timezone": "it is for dates that state no zone",
    "sun": "give a rate as {l: ..., m: ..., n: ...} or {tuvx: ...}, or use sza in it",
    "light": _FOR_SPECTRAL_RATES,
    "light.factor": "it multiplies the rates that j() reads",
    "light.scale_to": "it scales the rates that j() reads",
    "light.tuvx": "it serves only rates that are given as in 'NO2: {tuvx: NO2+hv->NO+O(3P)}'",
    "light.above.*.asymmetry": "it needs some 'scattering'",
    "light.constituents.*.asymmetry": "it needs some 'scattering'",
    "photolysis.*.m": "it belongs with 'l'",
    "photolysis.*.n": "it belongs with 'l'",
    "photolysis.*.quantum_yield": "it belongs with 'cross_section'",
    "scale": "the reaction runs in no phase of this case, or no result depends on it",
    "fixed": "no reaction or output reads this species",
    "initial": "no reaction or output reads this species",
    "geometry.height": "it spreads the emissions and depositions that are given per area",
    "geometry.advection": "nothing flows",
    "geometry.dispersivity": "it needs 'wind_pumping'",
    "geometry.untransported": "the species is not integrated, so it never moves",
    "phases.*.radius": "it serves only a transfer() at a finite rate",
    "phases.*.gas_diffusion": "it serves only a transfer() at a finite rate",
    "phases.*.equilibrium": "it serves only a gas that has a transfer()",
    "phases.*.without": "the reaction does not involve this phase",
    "phases.*.residual_water": "it serves only ions that cannot evaporate",
    "output.units": "it is for gases; give a derived output a 'unit' of its own",
}


def unread_entries(case: Case, depends: Dependence, sections: Iterable[Entry]) -> list[Entry]:
    """Return the entries that have no effect.

    Unless an override sets them, those are left out that cannot be removed, and the names that are
    read only by another such entry or by what an override has replaced.
    """
    unread = [each for entry in sections for each in _unread_in(case, depends, entry)]
    formulas = [x.value for each in unread for x in each.walk() if isinstance(x.value, Expression)]
    formulas += [Name(name) for name in case.displaced]
    explained = {node.name for node in case.symbols.reachable(formulas) if isinstance(node, Name)}

    weights = names_in_molar_masses(case)
    unread = [x for x in unread if not (x.pattern in _NAMED_VALUES and x.names[0] in weights)]

    def is_reported(entry: Entry) -> bool:
        if entry.path == "environment.T" and isinstance(entry.value, Number):
            return not depends.assembly.context.defines(AIR)  # It is part of the state of the air.
        if entry.pattern in _NAMED_VALUES:
            return entry.names[0] not in explained or entry.names[0] in case.overridden
        return not entry.is_required

    return [entry for entry in unread if is_reported(entry) or entry.path in case.overridden]


def names_in_molar_masses(case: Case) -> set[str]:
    """Return the names that `molar_mass` reads. They convert what may yet be given by mass."""
    nodes = case.symbols.reachable(case.file.molar_mass.values())
    return {node.name for node in nodes if isinstance(node, Name)}


def _unread_in(case: Case, depends: Dependence, entry: Entry) -> Iterator[Entry]:
    """Yield the entry if it has no effect at all, and otherwise its parts that have none."""
    rule = RULES.get(entry.pattern)
    has_effect = entry.pattern in ALWAYS_USED or (rule(case, depends, entry) if rule else None)
    if has_effect is None and isinstance(entry.value, Expression):
        has_effect = depends.on(entry.value)
    if has_effect is None and not isinstance(entry.value, str | int | float):
        children = entry.children()
        inside = [each for child in children for each in _unread_in(case, depends, child)]
        is_whole = [each.path for each in inside] == [child.path for child in children]
        yield from [entry] if is_whole and _is_one_thing(entry, inside) else inside
    elif not has_effect:
        yield entry


def _is_one_thing(entry: Entry, parts: Sequence[Entry]) -> bool:
    """Return whether one warning can stand for all the parts, as it can for those of the sun."""
    if isinstance(entry.value, dict | list):
        return bool(parts) and entry.is_required
    return entry.pattern != "light" and (len(parts) > 1 or any(x.is_required for x in parts))


def unread_warning(case: Case, depends: Dependence, entry: Entry) -> Diagnostic:
    """Return the warning about an entry that has no effect."""
    message, remedy = f"nothing reads {entry.path}", _remedy(entry.pattern, _REMEDIES)
    read = [key for key in depends.assembly.context.log.sources if isinstance(key, str)]
    if entry.pattern in _NAMED_VALUES:
        (name,), mechanism = entry.names, case.mechanism
        if entry.pattern == "parameters.*":
            message = f"nothing reads the parameter '{name}'"
        known = {*mechanism.parameters, *mechanism.defaults}
        if name in known:
            remedy = "no rate, amount or output of this case depends on it; remove it"
        else:
            remedy = suggest(name, sorted({*filter(str.isidentifier, read), *known}), remedy)
    elif entry.pattern == "photolysis.*":
        (name,) = entry.names
        message = f"nothing reads the photolysis rate j({name})"
        rates = [x for x in depends.assembly.spec.light.rates if photolysis_key(x) in read]
        remedy = suggest(name, rates, "remove it")
    elif isinstance(entry.value, str) and entry.pattern.endswith("*"):
        message = f"'{entry.value}' has no effect under {entry.path.rstrip('.0123456789')}"
    return Diagnostic(message, entry.span, remedy, "warning", code=Code.IGNORED_INPUT)


def _remedy(pattern: str, remedies: Mapping[str, str]) -> str:
    while pattern and pattern not in remedies:
        pattern = pattern.rpartition(".")[0]
    return f"{remedies[pattern]}; or remove it" if pattern else "use it, or remove it"
