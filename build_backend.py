"""setuptools, with what a wheel needs to compile its kernels. An editable install compiles none."""

import os

from setuptools import build_meta
from setuptools.build_meta import *  # noqa: F403

COMPILING = [
    "charset-normalizer",
    "filelock",
    "filetype",
    "numba",
    "psutil",
    "pyyaml",
    "scipy",
    "threadpoolctl",
]


def get_requires_for_build_wheel(config_settings=None):
    wanted = COMPILING if os.environ.get("ISQA_COMPILE") != "0" else []
    return [*build_meta.get_requires_for_build_wheel(config_settings), *wanted]
