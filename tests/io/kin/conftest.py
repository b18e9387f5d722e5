import pytest

from kinetica.diagnostics import Findings
from kinetica.io.kin import parse_kin


@pytest.fixture(scope="session")
def parse():
    """Parse text that must have no syntax errors."""

    def parse_text(text):
        findings = Findings()
        mechanism = parse_kin(text, "test.kin", findings)
        findings.raise_errors()
        return mechanism

    return parse_text
