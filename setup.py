"""Puts the workflow into the wheel, so that `isqa run` needs no checkout. The rest is pyproject.toml."""

import shutil
from pathlib import Path

from setuptools import setup
from setuptools.command.build_py import build_py


class WithWorkflow(build_py):
    def run(self):
        super().run()
        if not self.editable_mode:
            packaged = Path(self.build_lib, "isqa", "_workflow")
            shutil.rmtree(packaged, ignore_errors=True)
            for folder in ("workflows", "profiles"):
                shutil.copytree(
                    folder, packaged / folder, ignore=shutil.ignore_patterns("__pycache__")
                )
            shutil.copy("Snakefile", packaged)


setup(cmdclass={"build_py": WithWorkflow})
