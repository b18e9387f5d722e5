"""Convert a MusicBox configuration to a folder with case.yaml, mechanism.kin and tables.

MusicBox holds the temperature, the pressure and each rate from the time that it is given until
the next. A concentration is set at its time, and then left to the chemistry. Concentrations do
not follow the density of the air.
"""

import math
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from kinetica.diagnostics import Code, Findings, Span, refuse
from kinetica.expressions.symbols import AIR
from kinetica.frozen import FrozenDict
from kinetica.io.case_writer import CaseWriter, yaml_scalar
from kinetica.io.importing.bare_numbers import as_bare_numbers
from kinetica.io.importing.completion import complete
from kinetica.io.kin import library
from kinetica.io.kin.printer import format_number
from kinetica.io.kin_export import export_kin, format_comment
from kinetica.io.musica.host import HostInterface
from kinetica.io.musica.reader import read_version_1
from kinetica.io.musicbox.conditions import ConditionValue, MergedConditions, list_names
from kinetica.io.musicbox.configuration import BoxModelOptions, MusicBoxConfiguration
from kinetica.io.musicbox.quantities import (
    AIR_PRESSURE,
    AIR_TEMPERATURE,
    Settable,
    settable_input,
)
from kinetica.io.tables.series import Samples
from kinetica.mechanism.mechanism import Mechanism

MAX_RESETS = 100_000  # concentrations that are set after the start

_SECTION_ORDER = (
    "environment",
    "photolysis",
    "initial",
    "events",
    "time",
    "solver",
    "output",
    "molar_mass",
)
_DEFAULT_AIR = {AIR_TEMPERATURE: 298.15, AIR_PRESSURE: 101325.0}
_RTOL = "1e-6"  # that of MusicBox's solver

History = Mapping[float, ConditionValue]


def convert_configuration(path: Path, target: Path, findings: Findings) -> None:
    """Convert the configuration in the file `path`, and write it to the new folder `target`."""
    configuration = MusicBoxConfiguration(path, findings)
    options = configuration.options()
    mechanism, host = _read_mechanism(configuration, path, findings)
    conditions = MergedConditions(host, findings)
    with findings.catching():
        for block in configuration.blocks():
            conditions.add(block)
    findings.raise_errors()
    converter = _ConditionsConverter(conditions.histories, options, Span(str(path)), findings)
    converter.write_air()
    converter.write_rates(host)
    converter.write_concentrations(mechanism)
    converter.write_time_and_output()
    converter.write_molar_masses(mechanism)
    header = format_comment(f"Converted from the MusicBox configuration {path.name}.")
    if conditions.left_out:
        names = ", ".join(conditions.left_out)
        header += format_comment(f"The mechanism has no use for its columns {names}.")
    header += [f"title: {yaml_scalar(mechanism.name)}"] if mechanism.name else []
    header += ["mechanism: mechanism.kin"]
    header += ["air: fixed_volume"] if converter.air_varies else []
    target.mkdir()
    (target / "mechanism.kin").write_text(export_kin(mechanism, [path], findings), encoding="utf-8")
    converter.writer.write(target, header, _SECTION_ORDER)


def _read_mechanism(
    configuration: MusicBoxConfiguration, path: Path, findings: Findings
) -> tuple[Mechanism, HostInterface]:
    found = Findings()
    imported, host = read_version_1(configuration.mechanism(), path, found)
    findings.add(found.errors)
    findings.raise_errors()
    # The case will define every input, with its unit.
    findings.add(warning for warning in found.warnings if warning.code != Code.UNDEFINED_INPUT)
    if names := list(host.tolerances):
        findings.warn(
            f"the absolute tolerance of {list_names(names)} is not used",
            host.tolerances[names[0]],
            "Kinetica chooses one from the amounts in the case, unless 'solver.atol' is set",
            code=Code.IGNORED_INPUT,
        )
    mechanism, stand_ins = complete(imported.mechanism, [imported], findings)
    return as_bare_numbers(mechanism, FrozenDict({**library(), **stand_ins}), findings), host


class _ConditionsConverter:
    """Translates the histories of the conditions into the sections of a case."""

    def __init__(
        self,
        histories: Mapping[Settable, History],
        options: BoxModelOptions,
        span: Span,
        findings: Findings,
    ) -> None:
        self.writer = CaseWriter("conditions")
        self.air_varies = False
        self._histories, self._options = histories, options
        self._span, self._findings = span, findings
        self._changes: dict[float, Span] = {}  # the times after the start at which anything changes

    def write_air(self) -> None:
        for quantity, default in _DEFAULT_AIR.items():
            if not self._is_set_at_start(quantity):
                message = (
                    f"{quantity.name} is not given at the start; as in MusicBox, it is "
                    f"{default:g} {quantity.si_unit} until it is set"
                )
                self.writer.add_comment(quantity.section, f"{message}.")
                remedy = "give it at time 0, or change it under 'environment' in the case"
                self._findings.warn(message, self._span, remedy, code=Code.ASSUMED_VALUE)
            self.air_varies |= self._write_steps(quantity, default)

    def write_rates(self, host: HostInterface) -> None:
        """Write every rate that the mechanism leaves to its host. One that is not set is zero."""
        labels = {settable_input(given): label for label, of in host.inputs.items() for given in of}
        unset = [quantity for quantity in labels if quantity not in self._histories]
        late = [q for q in labels if q in self._histories and not self._is_set_at_start(q)]
        for quantity in filter(self._histories.__contains__, labels):
            self._write_steps(quantity, 0.0)
        for section in dict.fromkeys(quantity.section for quantity in unset):
            self.writer.add_comment(section, "The configuration does not set these: they are zero.")
        for quantity in unset:
            self._write_steps(quantity, 0.0)
        for quantities, when in ((unset, "at all"), (late, "at the start")):
            if quantities:
                self._findings.warn(
                    f"the configuration does not set {list_names([labels[q] for q in quantities])} "
                    f"{when}; as in MusicBox, a rate is zero until it is set",
                    self._span,
                    "change the zeros in the case, if these reactions should run",
                    code=Code.ASSUMED_VALUE,
                )

    def _is_set_at_start(self, quantity: Settable) -> bool:
        return any(time <= 0 for time in self._histories.get(quantity, ()))

    def _write_steps(self, quantity: Settable, default: float) -> bool:
        """Write a quantity that is held between its times, and return whether it varies."""
        history = _from_start(self._histories.get(quantity, {}))
        unit = _common_unit(quantity, history)
        steps = {0.0: default} | {time: value.number for time, value in history.items()}
        times, values = np.array(list(steps)), np.array(list(steps.values()))
        changes = times[1:][values[1:] != values[:-1]].tolist()
        self._changes.update({time: history[time].span for time in changes})
        if changes:
            samples = Samples(times, values, unit, self._span)
            name = f"j_{quantity.name}" if quantity.section == "photolysis" else quantity.name
            text = self.writer.add_table(name, samples, unit, is_stepwise=True, is_held=True)
        else:
            text = f"{format_number(steps[0.0])} {unit}"
        self.writer.put(quantity.section, quantity.name, text)
        return bool(changes)

    def write_concentrations(self, mechanism: Mechanism) -> None:
        """Write the concentrations at the start, and an event for each later time."""
        amounts: dict[float, dict[str, str]] = {}
        for quantity, history in self._histories.items():
            if quantity.section != "initial":
                continue
            if quantity.name == AIR or quantity.name in mechanism.fixed:
                self._warn_of_held(quantity.name, history)
                continue
            for time, value in _from_start(history).items():
                amount = f"{format_number(value.number)} {value.unit}"
                amounts.setdefault(time, {})[quantity.name] = amount
                if time:
                    self._changes[time] = value.span
        initial = amounts.pop(0.0, {})
        for name, amount in initial.items():
            self.writer.put("initial", name, amount)
        if not initial:
            message = "no concentration is given at time 0, so every species starts at zero"
            message += f" and none is set until {min(amounts):.12g} s" if amounts else ""
            remedy = "give them at time 0, or under 'initial' in the case"
            self._findings.warn(message, self._span, remedy, code=Code.ASSUMED_VALUE)
        if amounts:
            self._write_events(amounts)

    def _write_events(self, amounts: Mapping[float, dict[str, str]]) -> None:
        if sum(map(len, amounts.values())) > MAX_RESETS:
            raise refuse(
                f"concentrations are set too often after the start: the limit is {MAX_RESETS:,}",
                self._changes[min(amounts)],
                "convert without them, and hold those species to a series under 'fixed'",
                code=Code.LIMIT_EXCEEDED,
            )
        note = "An output at one of these times shows the state after the event."
        self.writer.add_comment("events", note)
        for time in sorted(amounts):
            self.writer.add_event(_format_duration(time), amounts[time])

    def _warn_of_held(self, name: str, history: History) -> None:
        why = "a third body is the air" if name == AIR else f"the mechanism holds {name} constant"
        remedy = "T and p decide it" if name == AIR else "set another value under 'fixed'"
        span = next(iter(history.values())).span
        message = f"{why}, so the concentration that is given for it is left out"
        self._findings.warn(message, span, remedy, code=Code.IGNORED_INPUT)

    def write_molar_masses(self, mechanism: Mechanism) -> None:
        for name, species in mechanism.species.items():
            if species.molar_mass:
                self.writer.put("molar_mass", name, f"{format_number(species.molar_mass)} g/mol")

    def write_time_and_output(self) -> None:
        options, writer = self._options, self.writer
        writer.put("time", "end", _format_duration(options.length))
        writer.put("time", "every", _format_duration(options.output_step))
        if step := options.chemistry_step:
            writer.add_comment(
                "solver",
                f"MusicBox's chemistry time step was {_format_duration(step)}. Kinetica chooses "
                "its own steps, and stops wherever a condition changes.",
            )
            self._warn_of_times_between_steps(step)
        writer.put("solver", "rtol", _RTOL)
        writer.put("output", "units", "mol/m3")

    def _warn_of_times_between_steps(self, step: float) -> None:
        between = [time for time in self._changes if abs(math.remainder(time, step)) > 1e-9 * time]
        if between and min(between) < self._options.length:
            self._findings.warn(
                f"the conditions change at {min(between):.12g} s, within a chemistry time step of "
                f"{step:.12g} s; up to version 3.3, MusicBox waits for the end of that step",
                self._changes[min(between)],
                "the case keeps the stated time, as MusicBox 3.4 does",
                code=Code.AMBIGUOUS_INPUT,
            )


def _from_start(history: History) -> History:
    """Return a history in order of time. The last value up to the start counts as that at zero."""
    return {max(0.0, time): history[time] for time in sorted(history)}


def _common_unit(quantity: Settable, history: History) -> str:
    values = list(history.values())
    unit = values[0].unit if values else quantity.si_unit
    for value in values:
        if value.unit != unit:
            raise refuse(
                f"{quantity.name[:60]} is in {value.unit} here, and in {unit} at {values[0].span}",
                value.span,
                "give all its values as mixing ratios, or none of them",
                code=Code.CONFLICT,
            )
    return unit


def _format_duration(seconds: float) -> str:
    """Return a time in the largest unit that makes it a whole number."""
    for unit, size in (("day", 86400), ("h", 3600), ("min", 60)):
        if seconds % size == 0:
            return f"{format_number(seconds / size)} {unit}"
    return f"{format_number(seconds)} s"
