"""Read the sections of a MusicBox configuration, in the layout of version 3 or the older one."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from kinetica.diagnostics import Code, Findings, Span, refuse
from kinetica.io.musica.config_object import ConfigObject
from kinetica.io.musica.files import read_tree
from kinetica.io.musicbox.blocks import (
    BlockRow,
    ConditionBlock,
    read_csv_block,
    read_inline_block,
)
from kinetica.io.musicbox.camp import listed_files, read_camp_component
from kinetica.io.musicbox.headings import split_bracketed_unit
from kinetica.io.musicbox.quantities import CLOCK
from kinetica.io.yaml.tree import Text, YamlMapping, YamlSequence

_OPTIONS = "box model options"
_COMPONENTS = "model components"
# The sections that hold tables, and those that hold single values with the prefix of their heading.
_TABLE_SECTIONS = ("initial conditions", "evolving conditions", "conditions")
_VALUE_SECTIONS = {"environmental conditions": "ENV", "chemical species": "CONC"}
_DURATIONS = ("chemistry time step", "output time step", "simulation length")


@dataclass(frozen=True)
class BoxModelOptions:
    """The times of a run, in s."""

    chemistry_step: float | None
    output_step: float
    length: float


class MusicBoxConfiguration:
    """A MusicBox configuration file."""

    def __init__(self, path: Path, findings: Findings) -> None:
        self._folder, self._findings = path.parent, findings
        self.root = ConfigObject(read_tree(path), "a MusicBox configuration", Span(str(path)))
        sections = (_OPTIONS, "mechanism", _COMPONENTS, *_TABLE_SECTIONS, *_VALUE_SECTIONS)
        self.root.warn_of_other_keys(sections, findings)

    def mechanism(self) -> ConfigObject:
        """Return the mechanism, as version 1 of MUSICA's format."""
        root = self.root
        if not root.get(_COMPONENTS):
            return root.child("mechanism")
        if root.get("mechanism"):
            message = f"as in MusicBox, 'mechanism' is not read, because there are '{_COMPONENTS}'"
            span = root.key_span("mechanism")
            self._findings.warn(message, span, "remove one", code=Code.IGNORED_INPUT)
        components = [
            ConfigObject(node, "a model component", root.key_span(_COMPONENTS))
            for node in root.sequence(_COMPONENTS)
        ]
        for number, component in enumerate(components):
            if number or component.get("type") not in ("CAMP", None):
                raise refuse(
                    "only one model component, of type CAMP, can be converted",
                    component.span,
                    "remove this one, and give what it supplies as conditions",
                    code=Code.UNTRANSLATED,
                )
        return read_camp_component(components[0], self._folder, self._findings)

    def options(self) -> BoxModelOptions:
        options = self.root.child(_OPTIONS)
        if "grid" in options and options.text("grid") != "box":
            message, remedy = "the grid must be a box", 'write "grid": "box"'
            raise refuse(message, options.key_span("grid"), remedy, code=Code.UNTRANSLATED)
        if "max iterations" in options:
            self._findings.warn(
                "'max iterations' limits MusicBox's solver, and is not used",
                options.key_span("max iterations"),
                "the limit in a case is 'solver.max_steps'",
                code=Code.IGNORED_INPUT,
            )
        timed = [key for key in options if split_bracketed_unit(key)[0] in _DURATIONS]
        options.warn_of_other_keys(("grid", "max iterations", *timed), self._findings)
        chemistry_step, output_step, length = (_duration(options, name) for name in _DURATIONS)
        if output_step is None or length is None:
            missing = _DURATIONS[1 if output_step is None else 2]
            message, remedy = f"the {missing} is not given", f'add "{missing} [min]": ...'
            raise refuse(message, options.span, remedy, code=Code.MISSING_VALUE)
        return BoxModelOptions(chemistry_step, output_step, length)

    def blocks(self) -> Iterator[ConditionBlock]:
        """Yield the tables of conditions in MusicBox's order, in which later values win.

        Files come first, and then the values and tables in the configuration itself.
        """
        root = self.root
        sections = [root.child(key) for key in _TABLE_SECTIONS if root.get(key)]
        for section in sections:
            for file in self._files(section):
                with self._findings.catching():
                    yield read_csv_block(self._folder / file)
        for key, prefix in _VALUE_SECTIONS.items():
            if root.get(key):
                yield self._initial_values(root.child(key), prefix)
        for section in sections:
            data = section.get("data")
            is_one = isinstance(data, YamlMapping) or (
                isinstance(data, YamlSequence) and data and isinstance(data[0], YamlSequence)
            )
            for node in [data] if is_one else section.sequence("data") if data else []:
                with self._findings.catching():
                    yield read_inline_block(node, section.key_span("data"))

    def _files(self, section: ConfigObject) -> list[Text]:
        """Return the files under 'filepaths', and those that the oldest layout has as keys."""
        named = [key for key in section if key.lower().endswith(".csv")]
        section.warn_of_other_keys(("filepaths", "data", *named), self._findings)
        for file in filter(section.get, named):
            self._findings.error(
                "the options of a file, such as offsets and linear combinations, are not read",
                file.span,
                "apply them to the file, and write {} here",
                code=Code.UNTRANSLATED,
            )
        return [*named, *(listed_files(section, "filepaths") if "filepaths" in section else [])]

    def _initial_values(self, section: ConfigObject, prefix: str) -> ConditionBlock:
        """Return entries such as "pressure": {"initial value [Pa]": 1e5}, as a table of one row."""
        headings, cells = [], []
        for name in section:
            if name.startswith("__"):
                continue
            entry = section.child(name)
            given = [key for key in entry if split_bracketed_unit(key)[0] == "initial value"]
            entry.warn_of_other_keys(given, self._findings)
            for key in given:
                unit = key.removeprefix("initial value")
                headings.append(Text(f"{prefix}.{name}{unit}", key.span))
                cells.append(entry.text(key))
        return ConditionBlock(headings, [BlockRow(cells, section.span)], section.span)


def _duration(options: ConfigObject, name: str) -> float | None:
    """Return the seconds under a key such as "simulation length [hr]", if there is one."""
    found = [key for key in options if split_bracketed_unit(key)[0] == name]
    if not found:
        return None
    key = found[-1]
    if len(found) > 1:
        raise refuse(f"the {name} is given twice", key.span, "keep one", code=Code.DUPLICATE)
    unit = split_bracketed_unit(key)[1]
    if unit is None:
        remedy = f"write '{name} [sec]', or [min], [hr] or [day]"
        raise refuse(f"the {name} needs a unit", key.span, remedy, code=Code.MISSING_UNIT)
    seconds = CLOCK.conversion_from(unit, key.span)(options.number(key), key.span)
    if seconds <= 0:
        message = f"the {name} must be above zero"
        raise refuse(message, key.span, "it decides the times of the run", code=Code.OUT_OF_RANGE)
    return seconds
