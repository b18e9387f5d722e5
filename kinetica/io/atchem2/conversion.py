"""Convert an AtChem2 model folder to a folder with case.yaml, mechanism.kin and tables."""

import datetime as dt
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from kinetica.bundled import MECHANISMS
from kinetica.diagnostics import Code, Findings, refuse, suggest
from kinetica.expressions.tree import Call, Expression, Name, Number
from kinetica.io.atchem2.constraints import ConstrainedCaseWriter
from kinetica.io.atchem2.environment import EnvironmentVariables, Site
from kinetica.io.atchem2.folder import ModelFolder, parse_number
from kinetica.io.case_writer import yaml_scalar
from kinetica.io.importing.name_resolution import AMBIENT
from kinetica.io.kin import library
from kinetica.io.kin.packaged import read_packaged_kin
from kinetica.io.kin.printer import format_expression, format_number
from kinetica.io.kin_export import export_kin, format_comment
from kinetica.io.mechanisms import load_mechanism
from kinetica.io.yaml.tree import Text
from kinetica.mechanism.mechanism import Mechanism
from kinetica.mechanism.references import inputs, photolyses, reached

_SECTION_ORDER = (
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
_LOOSEST_RTOL = 1e-4


def convert_model(top: Path, sources: Sequence[Path], target: Path, findings: Findings) -> None:
    """Convert the model in the folder `top`, and write it to the new folder `target`.

    `sources` are the mechanism's files. If there are none, the model's own mechanism is used.
    """
    folder = ModelFolder.find(top, findings)
    sources = [*(sources or [folder.find_mechanism()])]
    mechanism = load_mechanism([*sources, *folder.function_files()])
    findings.add(w for w in mechanism.warnings if w.code is not Code.ASSUMED_PHOTOLYSIS)
    converter = _ModelConverter(folder, mechanism)
    for write_part in (
        converter.write_environment,
        converter.write_photolysis,
        converter.write_species,
        converter.write_time_and_solver,
    ):
        with findings.catching():
            write_part()
    findings.raise_errors()
    target.mkdir()
    text = export_kin(converter.mechanism, sources, findings)
    (target / "mechanism.kin").write_text(text, encoding="utf-8")
    converter.writer.write(target, converter.header(), _SECTION_ORDER)


class _ModelConverter:
    """Translates the configuration of an AtChem2 model into the sections of a case."""

    def __init__(self, folder: ModelFolder, mechanism: Mechanism) -> None:
        self._folder, self._findings = folder, folder.findings
        self._clear_sky = _clear_sky_rates(folder)
        self.mechanism = self._with_clear_sky(mechanism)
        # By index: 0-1 the number and size of the steps, 2-3 the interpolation of species and of
        # conditions, 5 the start time, 7-8 the latitude and western longitude, 9-11 the date.
        words = folder.parameters("model.parameters", 12)
        steps, self._output_step, start = (
            parse_number(words[0]),
            parse_number(words[1]),
            parse_number(words[5]),
        )
        for word in words[:2]:
            if not parse_number(word) > 0:
                raise refuse(
                    "this must be above zero",
                    word.span,
                    "it decides the output times",
                    code=Code.OUT_OF_RANGE,
                )
        self._species_are_stepwise, self._conditions_are_stepwise = map(_is_stepwise, words[2:4])
        latitude = parse_number(words[7])
        longitude = 0.0 - parse_number(words[8])  # never -0.0, which would be printed
        self._site = Site(latitude, longitude, _date(*words[9:12]))
        self.writer = ConstrainedCaseWriter(
            start, start + steps * self._output_step, folder.findings
        )
        self._environment = EnvironmentVariables(
            folder, self.writer, self._site, self._conditions_are_stepwise
        )

    def _with_clear_sky(self, mechanism: Mechanism) -> Mechanism:
        """Return the mechanism with AtChem2's clear-sky photolysis rates in place of its own.

        AtChem2 has one table of photolysis parameters, whichever MCM version a mechanism is from.
        """
        rates = {
            name: self._clear_sky[name] for name in photolyses(mechanism) if name in self._clear_sky
        }
        if not rates:
            return mechanism
        function = read_packaged_kin(MECHANISMS / "mcm_generic.kin").functions[_CLEAR_SKY]
        return replace(
            mechanism,
            photolysis={**mechanism.photolysis, **rates},
            functions={**mechanism.functions, _CLEAR_SKY: function},
        )

    def header(self) -> list[str]:
        """Return the lines of case.yaml that come before its sections."""
        name = self._folder.top.resolve().name
        lines = format_comment(f"Converted from the AtChem2 model {name}.")
        if shown := [word for (word,) in self._folder.rows("outputSpecies.config", "NAME")]:
            lines += format_comment(
                f"Results hold every species. AtChem2 wrote {', '.join(shown)}."
            )
        lines += [f"title: {yaml_scalar(name)}", "mechanism: mechanism.kin"]
        lines += [f"date: {self._site.date.isoformat()} 00:00 UTC"]
        is_steady = all(self._environment.constant(name) for name in ("TEMP", "PRESS"))
        return lines if is_steady else [*lines, "air: fixed_volume"]

    def write_environment(self) -> None:
        """Write the conditions that the mechanism reads, and the dilution."""
        mechanism, environment = self.mechanism, self._environment
        read = {node.name for node in reached(mechanism) if isinstance(node, Name)}
        replaced = [name for name in AMBIENT if name in mechanism.defaults and name in read]
        environment.write_inputs([*inputs(mechanism, library()), *replaced])
        if environment.setting("DILUTE") != "NOTUSED":
            self.writer.put("dilution", "rate", environment.require("DILUTE"))

    def write_photolysis(self) -> None:
        """Write the photolysis rates, which may be constant, measured or calculated."""
        folder, writer = self._folder, self.writer
        used = list(photolyses(self.mechanism))
        if rows := folder.rows("photolysisConstant.config", "NUMBER VALUE NAME"):
            constants = {
                f"J{parse_number(index):.0f}": parse_number(value) for index, value, _ in rows
            }
            writer.add_comment("photolysis", "With constant rates, those not listed are zero.")
            for name in used:
                writer.put("photolysis", name, format_number(constants.get(name, 0.0)))
            return
        listed = {
            word.upper(): word for (word,) in folder.rows("photolysisConstrained.config", "NAME")
        }
        for name in listed.keys() - {*used, *self._clear_sky}:
            remedy = suggest(name, used, "write J and the MCM's number, as in J4")
            self._findings.error(
                f"'{name}' is not a photolysis rate",
                listed[name].span,
                remedy,
                code=Code.UNKNOWN_NAME,
            )
        calculated = [name for name in used if name not in listed]
        reference = self._write_calculated_photolysis(calculated, listed) if calculated else None
        for name in used:
            if name in listed and name != reference:
                writer.put("photolysis", name, self._measured_photolysis(listed[name]))

    def _measured_photolysis(self, word: Text) -> str:
        samples = self._folder.constraint("photolysis", word)
        return self.writer.add_constraint(word, samples, "1/s", self._conditions_are_stepwise)

    def _write_calculated_photolysis(
        self, names: list[str], listed: Mapping[str, Text]
    ) -> str | None:
        """Write the calculated rates, and return the measured one that they are scaled to."""
        environment, writer, rates = self._environment, self.writer, self.mechanism.photolysis
        if not environment.constant("ROOF"):
            writer.add_comment("photolysis", "The roof is closed.")
            for name in names:
                writer.put("photolysis", name, "0")
            return None
        for name in names:
            if name not in rates:
                remedy = "constrain it, or list it in photolysisConstant.config"
                span = photolyses(self.mechanism)[name]
                self._findings.error(
                    f"AtChem2 has no parameters for {name}", span, remedy, code=Code.MISSING_VALUE
                )
        environment.write_sun()
        factor = environment.setting("JFAC")
        if factor.startswith("J"):
            if factor not in listed or factor not in self._clear_sky:
                remedy = "name an MCM rate that photolysisConstrained.config lists"
                raise refuse(
                    f"JFAC cannot be calculated from {factor}",
                    factor.span,
                    remedy,
                    code=Code.INVALID_VALUE,
                )
            if factor not in rates:
                writer.put("photolysis", factor, format_expression(self._clear_sky[factor]))
            writer.put(
                "light", "scale_to", f"{{{factor}: {self._measured_photolysis(listed[factor])}}}"
            )
            return factor
        if environment.constant("JFAC") != 1 and not listed:
            writer.put("light", "factor", environment.require("JFAC"))
        elif environment.constant("JFAC") != 1:
            # The case's factor would scale the measured rates too, and JFAC does not.
            for name in filter(rates.__contains__, names):
                value = f"{environment.require('JFAC')} * ({format_expression(rates[name])})"
                writer.put("photolysis", name, value)
        return None

    def write_species(self) -> None:
        """Write the constant, constrained and initial concentrations."""
        folder, writer = self._folder, self.writer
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
                self._findings.error(message, word.span, "keep one", code=Code.CONFLICT)
            with self._findings.catching():
                writer.put("fixed", name, format_number(parse_number(word)))
        for name, word in constrained.items():
            with self._findings.catching():
                samples = folder.constraint("species", word)
                value = writer.add_constraint(
                    name, samples, "molecule/cm3", self._species_are_stepwise
                )
                writer.put("fixed", name, value)
        for name, word in initial.items():
            if name in constant or name in constrained:
                writer.add_comment("fixed", f"The initial {name}, {word}, has no effect.")
            else:
                with self._findings.catching():
                    section = "fixed" if name in self.mechanism.fixed else "initial"
                    writer.put(section, name, format_number(parse_number(word)))

    def _by_species(
        self, entries: list[tuple[Text, Text]], is_strict: bool = True
    ) -> dict[str, Text]:
        """Return the value of each (name, value) entry under the mechanism's name of its species.

        An unknown species is an error if `is_strict`, and otherwise a warning: AtChem2 stops at
        an unknown constraint, but goes on past an unknown initial value.
        """
        species = self.mechanism.species
        spellings = {name.lower(): name for name in species}
        report = self._findings.error if is_strict else self._findings.warn
        found: dict[str, Text] = {}
        for word, value in entries:
            name = spellings.get(word.lower()) or spellings.get(f"{word.lower()}_")
            if name is None:
                message = f"'{word}' is not a species of the mechanism"
                report(
                    message,
                    word.span,
                    suggest(word, species, "remove this line"),
                    code=Code.UNKNOWN_NAME,
                )
                continue
            if name in found:
                message = f"{name} is also on line {found[name].span.line}; this line counts"
                self._findings.warn(message, word.span, "keep one", code=Code.DUPLICATE)
            found[name] = value
        return found

    def write_time_and_solver(self) -> None:
        writer = self.writer
        for key, value in (
            ("start", writer.start),
            ("end", writer.end),
            ("every", self._output_step),
        ):
            writer.put("time", key, f"{value:.15g} s")
        atol, rtol = map(parse_number, self._folder.parameters("solver.parameters", 2)[:2])
        writer.put("solver", "rtol", format_number(min(rtol, _LOOSEST_RTOL)))
        if atol > 0:
            writer.put("solver", "atol", format_number(atol))


def _clear_sky_rates(folder: ModelFolder) -> dict[str, Expression]:
    """Return the MCM's clear-sky photolysis rates, with the model's own parameters if any."""
    rates = dict(read_packaged_kin(MECHANISMS / "mcm_generic.kin").photolysis)
    for index, *words, _, transmission in folder.photolysis_parameters():
        scale, m, n = map(parse_number, words)
        arguments = Number(scale * parse_number(transmission)), Number(m), Number(n)
        rates[f"J{parse_number(index):.0f}"] = Call(_CLEAR_SKY, arguments)
    return rates


def _is_stepwise(word: Text) -> bool:
    if parse_number(word) not in (1, 2):
        remedy = "write 1 for piecewise constant, or 2 for piecewise linear"
        raise refuse(
            f"'{word}' is not a method of interpolation", word.span, remedy, code=Code.INVALID_VALUE
        )
    return parse_number(word) == 1


def _date(day: Text, month: Text, year: Text) -> dt.date:
    parts = [parse_number(word) for word in (year, month, day)]
    try:
        return dt.date(*map(int, parts))
    except (ValueError, OverflowError):
        remedy = "give the day, the month and the year, in that order"
        raise refuse(
            f"{day}/{month}/{year} is not a date", day.span, remedy, code=Code.INVALID_VALUE
        ) from None
