"""Puts the workflow and the common kernels into the wheel. The rest is pyproject.toml."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

from setuptools import setup
from setuptools.command.build_py import build_py


class Complete(build_py):
    def run(self):
        super().run()
        if not self.editable_mode:
            self.copy_the_workflow()
            self.compile_kernels()

    def copy_the_workflow(self):
        """So that `isqa run` needs no checkout."""
        packaged = Path(self.build_lib, "isqa", "_workflow")
        shutil.rmtree(packaged, ignore_errors=True)
        for folder in ("workflows", "profiles"):
            shutil.copytree(folder, packaged / folder, ignore=shutil.ignore_patterns("__pycache__"))
        shutil.copy("Snakefile", packaged)

    def compile_kernels(self):
        """numba keeps them beside the source. Where they do not fit, it compiles on first use."""
        for earlier in list(Path(self.build_lib).rglob("__pycache__")):
            shutil.rmtree(earlier)
        if os.environ.get("ISQA_COMPILE") != "0":
            code = "from isqa.install.sample_fits import common, run; run(common())"
            environment = {k: v for k, v in os.environ.items() if k != "NUMBA_CACHE_DIR"}
            subprocess.run([sys.executable, "-B", "-c", code], cwd=self.build_lib, env=environment)


setup(cmdclass={"build_py": Complete})
