"""Files as people save them. `inputs/expected.json` has the right matrix or the right refusal."""

import json
from pathlib import Path

import numpy as np
import pytest
from support import dense

import isqa

INPUTS = Path(__file__).parent / "inputs"
EXPECTED = json.loads((INPUTS / "expected.json").read_text())
CAUSES = {
    "count-header-two-numbers.svm": "line 1: expected index:value",
    "decimal-comma.svm": "line 1: .*decimal comma",
    "huge-index.svm": "index .* is too large",
    "inf-value.svm": "is not a finite number",
    "nan-value.svm": "is not a finite number",
    "overflowing-value.svm": "is too large to be a finite number",
    "html-error-page.svm": "an HTML or XML page, not data",
}


@pytest.mark.parametrize("name", EXPECTED)
def test_a_file_is_read_exactly_or_refused_with_its_cause(name):
    case = EXPECTED[name]
    if "error" in case or name in CAUSES:
        with pytest.raises(ValueError, match=name) as refusal:
            isqa.load(INPUTS / name)
        assert "error" in case or case["or_error"]
        assert case.get("line") is None or f"line {case['line']}:" in str(refusal.value)
        assert case.get("error", "?") in str(refusal.value) or refusal.match(CAUSES[name])
    else:
        X, y = isqa.load(INPUTS / name)
        assert dense(X).tolist() == case["X"]
        assert (y == np.array(case["y"]).astype(y.dtype)).all()
