"""What an install compiles is enough for the usual first calls."""

import subprocess
import sys

import numpy as np
from sklearn.datasets import dump_svmlight_file, load_breast_cancer, load_wine
from support import ROOT

# It prints the kernels that the commands use, and that the install's fits have not used.
LACKING = """
import gc, sys, numba
from isqa.install import sample_fits
from isqa.cli import main

def kernels():
    found = (k for k in gc.get_objects() if type(k) is numba.core.registry.CPUDispatcher)
    return {(k.py_func.__name__, s) for k in found if "Null" not in repr(k._cache) for s in k.signatures}

sample_fits.run(sample_fits.common())
before = kernels()
assert len(before) > 20 and not any(main(words.split()) for words in sys.argv[1:])
print("lacking:", sorted(name for name, _ in kernels() - before))
"""
# The build has only the packages that it asks for.
IN_THE_BUILD = """
import ast, re, sys, tomllib
from importlib.metadata import packages_distributions

COMPILING = ast.literal_eval(re.search(r"COMPILING = (.*?])", open("build_backend.py").read(), re.S)[1])
needs = tomllib.load(open("pyproject.toml", "rb"))["project"]["dependencies"]
absent = {re.match(r"[\\w-]+", need)[0] for need in needs} - set(COMPILING)
absent.remove("numpy")  # numba brings it along.
for module, names in packages_distributions().items():
    if absent & {name.lower().replace("_", "-") for name in names}:
        sys.modules[module] = None
from isqa.install.sample_fits import common, run
run(common())
"""


def python(code, *arguments, cwd):
    words = [sys.executable, "-c", code, *arguments]
    done = subprocess.run(words, cwd=cwd, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_a_first_fit_and_a_first_solve_need_no_other_kernel(tmp_path):
    load_wine(as_frame=True).frame.to_csv(tmp_path / "wine.csv", index=False)
    (cancer := load_breast_cancer(as_frame=True)).frame.to_csv(tmp_path / "two.csv", index=False)
    for name, X in {"real": cancer.data, "binary": cancer.data > np.median(cancer.data, 0)}.items():
        dump_svmlight_file(X.astype(float), cancer.target, str(tmp_path / name))
    fits = ["wine.csv --label alcohol", "wine.csv --label target", "two.csv --label target"]
    commands = [*(f"fit {words}" for words in fits), "solve real", "solve binary --intercept"]
    assert python(LACKING, *commands, cwd=tmp_path).splitlines()[-1] == "lacking: []"


def test_the_build_asks_for_all_that_its_fits_import():
    assert python(IN_THE_BUILD, cwd=ROOT) == ""
