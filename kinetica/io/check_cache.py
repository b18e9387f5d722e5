"""Keep the outcome of a mechanism's checks in the cache on disk, if they have found no error.

An entry holds the warnings, and the reactions that a case's constants could make wrong. Only those
reactions and the definitions are checked again. `mechanism/case_values.py` says why that is enough.
"""

from collections.abc import Collection, Sequence
from contextlib import suppress

from kinetica.cache import entry_name, read_entry, write_entry
from kinetica.diagnostics import Code, Diagnostic, Findings, Span
from kinetica.expressions.symbols import SymbolTable
from kinetica.io.serialization import UnstorableError, deserialize, serialize
from kinetica.mechanism.case_values import CaseValues, reactions_reading, summarize_case_values
from kinetica.mechanism.checks import check_formulas, check_mechanism
from kinetica.mechanism.mechanism import Mechanism

_STORED_CLASSES = (Code, Diagnostic, Span)


def check_through_cache(
    fingerprint: str,
    mechanism: Mechanism,
    symbols: SymbolTable,
    findings: Findings,
    imported: bool,
    tracers: Collection[str],
) -> None:
    """Do as `check_mechanism`. `fingerprint` identifies the mechanism and the initial findings."""
    values = None if findings.errors else summarize_case_values(symbols)
    if values is None:
        check_mechanism(mechanism, symbols, findings, imported, tracers)
        return
    entry = entry_name(
        "checks", fingerprint, values.signature, *sorted(() if imported else tracers)
    )
    if stored := _load(entry):
        warnings, numbers = stored
        if not values.constants or _are_sound(numbers, mechanism, symbols):
            findings.add(warnings)
            return
    check_mechanism(mechanism, symbols, findings, imported, tracers)
    if not findings.errors and values.spans.isdisjoint(w.span for w in findings.warnings):
        _store(entry, findings.warnings, values, mechanism, symbols)


def _are_sound(numbers: Sequence[int], mechanism: Mechanism, symbols: SymbolTable) -> bool:
    """Return whether the definitions and the reactions with these numbers have no errors."""
    findings = Findings()
    check_formulas(mechanism, [mechanism.reactions[n] for n in numbers], symbols, findings)
    return not findings.errors


def _store(
    entry: str,
    warnings: tuple[Diagnostic, ...],
    values: CaseValues,
    mechanism: Mechanism,
    symbols: SymbolTable,
) -> None:
    numbers = tuple(reactions_reading(values.constants, mechanism, symbols))
    with suppress(UnstorableError):
        write_entry(entry, serialize((warnings, numbers), _STORED_CLASSES))


def _load(entry: str) -> tuple[Sequence[Diagnostic], Sequence[int]] | None:
    if content := read_entry(entry):
        with suppress(ValueError):
            return deserialize(content, _STORED_CLASSES)
    return None
