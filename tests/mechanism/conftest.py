import pytest

from kinetica.diagnostics import Findings
from kinetica.expressions.symbols import Origin
from kinetica.io.kin import library, parse_kin
from kinetica.mechanism.checks import check_mechanism
from kinetica.mechanism.references import symbol_table


@pytest.fixture
def check():
    """Parse and check a mechanism's text, and return the findings."""

    def check_text(text, supplied=None, **options):
        findings = Findings()
        mechanism = parse_kin(text, "test.kin", findings)
        symbols = symbol_table(mechanism, library()).with_values(Origin.CASE, supplied or {})
        check_mechanism(mechanism, symbols, findings, **options)
        return findings

    return check_text
