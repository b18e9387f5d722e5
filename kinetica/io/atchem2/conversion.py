"""An AtChem2 model folder as a folder with case.yaml, mechanism.kin and tables."""

import datetime as dt
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from kinetica.bundled import MECHANISMS
from kinetica.diagnostics import Code, Findings, refuse, suggest
from kinetica.expressions.tree import Call, Expression, Name, Number
from kinetica.io.atchem2.document import Document, scalar
from kinetica.io.atchem2.environment import Environment, Site
from kinetica.io.atchem2.folder import Folder, number
from kinetica.io.importing.completion import packaged
from kinetica.io.kin import library
from kinetica.io.kin.printer import format_expression, format_number
from kinetica.io.kin_export import export_kin, format_comment
from kinetica.io.mechanisms import load_mechanism
from kinetica.io.yaml.tree import Text
from kinetica.mechanism.mechanism import Mechanism
from kinetica.mechanism.references import inputs, photolyses, reached

_ORDER = (
    "parameters",
    "environment",
    "photolysis",
    "light",
    "fixed",
    "initial",
    "dilution",
    "time",
    "solver",
)
_CLEAR_SKY = "mcm_photolysis"
_AMBIENT = ("O2", "N2", "H2O")
_LOOSEST_RTOL = 1e-4


def convert_model(top: Path, sources: Sequence[Path], target: Path, findings: Findings) -> None:
    """Fill the new folder `target`. Without `sources`, the model's one mechanism is taken."""
    folder = Folder.find(top, findings)
    sources = [*(sources or [folder.mechanism()])]
    mechanism = load_mechanism([*sources, *folder.functions()])
    findings.add(w for w in mechanism.warnings if w.code is not Code.ASSUMED_PHOTOLYSIS)
    model = _Model(folder, mechanism)
    for part in (model.surroundings, model.light, model.species, model.solver):
        with findings.catching():
            part()
    findings.raise_errors()
    target.mkdir()
    text = export_kin(model.mechanism, sources, findings)
    (target / "mechanism.kin").write_text(text, encoding="utf-8")
    model.document.write(target, model.head(), _ORDER)


class _Model:
    def __init__(self, folder: Folder, mechanism: Mechanism) -> None:
        self._folder, self._findings = folder, folder.findings
        self._clear_sky = _clear_sky(folder)
        self.mechanism = self._with_clear_sky(mechanism)
        words = folder.parameters("model.parameters", 12)
        steps, self._step, start = number(words[0]), number(words[1]), number(words[5])
        for word in words[:2]:
            if not number(word) > 0:
                raise refuse("this must be above zero", word.span, "it decides the output times")
        self._species_step, self._conditions_step = map(_is_stepwise, words[2:4])
        self._site = Site(number(words[7]), -number(words[8]) + 0.0, _date(*words[9:12]))
        self.document = Document(start, start + steps * self._step, folder.findings)
        self._environment = Environment(folder, self.document, self._site, self._conditions_step)

    def _with_clear_sky(self, mechanism: Mechanism) -> Mechanism:
        """AtChem2 has one table of photolysis parameters, whichever MCM a mechanism is from."""
        rates = {
            name: self._clear_sky[name] for name in photolyses(mechanism) if name in self._clear_sky
        }
        if not rates:
            return mechanism
        function = packaged(MECHANISMS / "mcm_generic.kin").functions[_CLEAR_SKY]
        return replace(
            mechanism,
            photolysis={**mechanism.photolysis, **rates},
            functions={**mechanism.functions, _CLEAR_SKY: function},
        )

    def head(self) -> list[str]:
        name = self._folder.top.resolve().name
        lines = format_comment(f"Converted from the AtChem2 model {name}.")
        if shown := [word for (word,) in self._folder.rows("outputSpecies.config", "NAME")]:
            lines += format_comment(
                f"Results hold every species. AtChem2 wrote {', '.join(shown)}."
            )
        lines += [f"title: {scalar(name)}", "mechanism: mechanism.kin"]
        lines += [f"date: {self._site.date.isoformat()} 00:00 UTC"]
        is_steady = all(self._environment.constant(name) for name in ("TEMP", "PRESS"))
        return lines if is_steady else [*lines, "air: fixed_volume"]

    def surroundings(self) -> None:
        mechanism, environment = self.mechanism, self._environment
        read = {node.name for node in reached(mechanism) if isinstance(node, Name)}
        replaced = [name for name in _AMBIENT if name in mechanism.defaults and name in read]
        environment.supply([*inputs(mechanism, library()), *replaced])
        if environment.word("DILUTE") != "NOTUSED":
            self.document.put("dilution", "rate", environment.named("DILUTE"))

    def light(self) -> None:
        folder, document = self._folder, self.document
        used = list(photolyses(self.mechanism))
        if rows := folder.rows("photolysisConstant.config", "NUMBER VALUE NAME"):
            constants = {f"J{number(index):.0f}": number(value) for index, value, _ in rows}
            document.remark("photolysis", "With constant rates, those not listed are zero.")
            for name in used:
                document.put("photolysis", name, format_number(constants.get(name, 0.0)))
            return
        listed = {
            word.upper(): word for (word,) in folder.rows("photolysisConstrained.config", "NAME")
        }
        for name in listed.keys() - {*used, *self._clear_sky}:
            remedy = suggest(name, used, "write J and the MCM's number, as in J4")
            self._findings.error(f"'{name}' is not a photolysis rate", listed[name].span, remedy)
        calculated = [name for name in used if name not in listed]
        reference = self._calculate(calculated, listed) if calculated else None
        for name in used:
            if name in listed and name != reference:
                document.put("photolysis", name, self._measured(listed[name]))

    def _measured(self, word: Text) -> str:
        samples = self._folder.constraint("photolysis", word)
        return self.document.series(word, samples, "1/s", self._conditions_step)

    def _calculate(self, names: list[str], listed: Mapping[str, Text]) -> str | None:
        """Write the calculated rates, and return the measured one that they are scaled to."""
        environment, document, rates = self._environment, self.document, self.mechanism.photolysis
        if not environment.constant("ROOF"):
            document.remark("photolysis", "The roof is closed.")
            for name in names:
                document.put("photolysis", name, "0")
            return None
        for name in names:
            if name not in rates:
                remedy = "constrain it, or list it in photolysisConstant.config"
                span = photolyses(self.mechanism)[name]
                self._findings.error(f"AtChem2 has no parameters for {name}", span, remedy)
        environment.sun()
        factor = environment.word("JFAC")
        if factor.startswith("J"):
            if factor not in listed or factor not in self._clear_sky:
                remedy = "name an MCM rate that photolysisConstrained.config lists"
                raise refuse(f"JFAC cannot be calculated from {factor}", factor.span, remedy)
            if factor not in rates:
                document.put("photolysis", factor, format_expression(self._clear_sky[factor]))
            document.put("light", "scale_to", f"{{{factor}: {self._measured(listed[factor])}}}")
            return factor
        if environment.constant("JFAC") != 1 and not listed:
            document.put("light", "factor", environment.named("JFAC"))
        elif environment.constant("JFAC") != 1:  # which must spare the measured rates
            for name in filter(rates.__contains__, names):
                value = f"{environment.named('JFAC')} * ({format_expression(rates[name])})"
                document.put("photolysis", name, value)
        return None

    def species(self) -> None:
        folder, document = self._folder, self.document
        constrained = self._by_species(
            [(w, w) for (w,) in folder.rows("speciesConstrained.config", "NAME")]
        )
        constant = self._by_species(
            [(n, v) for n, v in folder.rows("speciesConstant.config", "NAME VALUE")]
        )
        rows = folder.rows("initialConcentrations.config", "NAME VALUE")
        initial = self._by_species([(n, v) for n, v in rows], is_strict=False)
        for name, word in constant.items():
            if name in constrained:
                message = f"{name} is constant here, and constrained at {constrained[name].span}"
                self._findings.error(message, word.span, "keep one")
            with self._findings.catching():
                document.put("fixed", name, format_number(number(word)))
        for name, word in constrained.items():
            with self._findings.catching():
                samples = folder.constraint("species", word)
                value = document.series(name, samples, "molecule/cm3", self._species_step)
                document.put("fixed", name, value)
        for name, word in initial.items():
            if name in constant or name in constrained:
                document.remark("fixed", f"The initial {name}, {word}, has no effect.")
            else:
                with self._findings.catching():
                    section = "fixed" if name in self.mechanism.fixed else "initial"
                    document.put(section, name, format_number(number(word)))

    def _by_species(
        self, entries: list[tuple[Text, Text]], is_strict: bool = True
    ) -> dict[str, Text]:
        """AtChem2 stops at an unknown constraint, but goes on past an unknown initial value."""
        species = self.mechanism.species
        spellings = {name.lower(): name for name in species}
        report = self._findings.error if is_strict else self._findings.warn
        found: dict[str, Text] = {}
        for word, value in entries:
            name = spellings.get(word.lower()) or spellings.get(f"{word.lower()}_")
            if name is None:
                message = f"'{word}' is not a species of the mechanism"
                report(message, word.span, suggest(word, species, "remove this line"))
                continue
            if name in found:
                message = f"{name} is also on line {found[name].span.line}; this line counts"
                self._findings.warn(message, word.span, "keep one")
            found[name] = value
        return found

    def solver(self) -> None:
        document = self.document
        for key, value in (("start", document.start), ("end", document.end), ("every", self._step)):
            document.put("time", key, f"{value:.15g} s")
        atol, rtol = map(number, self._folder.parameters("solver.parameters", 2)[:2])
        document.put("solver", "rtol", format_number(min(rtol, _LOOSEST_RTOL)))
        if atol > 0:
            document.put("solver", "atol", format_number(atol))


def _clear_sky(folder: Folder) -> dict[str, Expression]:
    rates = dict(packaged(MECHANISMS / "mcm_generic.kin").photolysis)
    for index, *words, _, transmission in folder.photolysis_parameters():
        scale, m, n = map(number, words)
        arguments = Number(scale * number(transmission)), Number(m), Number(n)
        rates[f"J{number(index):.0f}"] = Call(_CLEAR_SKY, arguments)
    return rates


def _is_stepwise(word: Text) -> bool:
    if number(word) not in (1, 2):
        remedy = "write 1 for piecewise constant, or 2 for piecewise linear"
        raise refuse(f"'{word}' is not a method of interpolation", word.span, remedy)
    return number(word) == 1


def _date(day: Text, month: Text, year: Text) -> dt.date:
    parts = [number(word) for word in (year, month, day)]
    try:
        return dt.date(*map(int, parts))
    except (ValueError, OverflowError):
        remedy = "give the day, the month and the year, in that order"
        raise refuse(f"{day}/{month}/{year} is not a date", day.span, remedy) from None
