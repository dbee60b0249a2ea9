import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from emery.events import redaction
from emery.events.redaction import has_hint, redact

PATTERNS = [redaction._KNOWN_FORMAT, redaction._LABELLED, redaction._IS_SECRET_NAME]
ASCII = st.characters(codec="ascii")


@pytest.mark.parametrize("pattern", PATTERNS, ids=["format", "label", "name"])
@settings(max_examples=300, derandomize=True, deadline=None)
@given(data=st.data())
def test_whatever_would_be_masked_has_a_hint(pattern, data):
    assert has_hint(data.draw(st.from_regex(pattern, alphabet=ASCII)))


def test_a_report_with_no_hint_has_nothing_to_mask():
    report = {"text": "Read the invoice", "calls": [{"path": "/in/1.pdf"}]}
    assert not has_hint(report)
    assert redact(report) == report
