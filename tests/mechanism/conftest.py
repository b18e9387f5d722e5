import pytest

from kinetica.diagnostics import Findings
from kinetica.io.kin import library, parse_kin
from kinetica.mechanism.checks import check_mechanism


@pytest.fixture
def check():
    """Parse and check a mechanism's text, and return the findings."""

    def check_text(text, **options):
        findings = Findings()
        check_mechanism(parse_kin(text, "test.kin", findings), library(), findings, **options)
        return findings

    return check_text
