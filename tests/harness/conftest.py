"""One study of a user's own, with awkward names, run once for all tests here."""

import shlex
import shutil
import sys
from pathlib import Path

import numpy as np
import pytest
import yaml
from support import HOSTILE, classification

from isqa.cli import main
from isqa.study.results.storage import Tables

STUDY = {
    "datasets": {HOSTILE: {"path": "my data.csv", "test": 0.25}},
    "problems": [{"name": "l1-logistic", "C_multiple": 20}],
    "methods": {
        "=1+1": "default",
        "$x^$ </script>": {"preset": "line-search", "accuracy": {"use": "rule.py:Few", "count": 5}},
        "yields": {"use": "solvers.py:proximal_gradient"},
        "restarted": {"use": "solvers.py:restarted"},
        "program": {"command": f"{shlex.quote(sys.executable)} program.py {{data}} {{C}}"},
        "faulty": {"use": "solvers.py:faulty", "fault": ["segfault", "hang", "nan", "raise"]},
    },
    "peers": ["scikit-learn"],
    "metrics": {"test accuracy": "accuracy", "@support": "solvers.py:support"},
    "budget": {"seconds": 5},
    "patience": 20,
    "repeats": 2,
}


@pytest.fixture(scope="session")
def results(tmp_path_factory):
    folder = tmp_path_factory.mktemp("harness") / "a user's study"
    shutil.copytree(Path(__file__).with_name("study"), folder)
    X, y = classification(rows=200)
    np.savetxt(folder / "my data.csv", np.column_stack([y, X]), delimiter=",")
    (folder / "study.yaml").write_text(yaml.safe_dump(STUDY, sort_keys=False))
    assert (
        main(["run", str(folder / "study.yaml"), "--config", "offline=true", "retime=false"]) == 0
    )
    return folder


@pytest.fixture
def tables(results):
    return Tables.read(results / "reports/tables")
