"""Users' code beside a study, named as `file.py:Name`, and what it depends on."""

import ast
import shlex
import shutil
import sys
import traceback
from collections.abc import Iterator
from functools import cache
from importlib.metadata import packages_distributions, version
from pathlib import Path
from types import ModuleType
from typing import Any

from isqa.runtime.files import sha256
from isqa.study.config.schema import unknown


def use(reference: Any, folder: Path) -> Any:
    file, _, name = str(reference).rpartition(":")
    if not file.endswith(".py"):
        raise ValueError(f"write 'file.py:Name', not {reference!r}")
    if not (path := folder / file).is_file():
        raise ValueError(f"there is no file {path}")
    module = _imported(path, sha256(path))
    if not callable(getattr(module, name, None)):
        defined = [key for key, value in vars(module).items() if callable(value)]
        raise ValueError(f"{file}: {unknown('name', name, defined)}")
    return getattr(module, name)


@cache
def _imported(path: Path, checksum: str) -> ModuleType:
    """From its source, since cached bytecode misses an edit of equal length within a second."""
    module = ModuleType(f"{path.stem}_{checksum[:8]}")
    module.__file__, sys.modules[module.__name__] = str(path), module
    if str(path.parent) not in sys.path:
        sys.path.append(str(path.parent))
    try:
        exec(compile(path.read_bytes(), path, "exec"), vars(module))
    except Exception as error:
        raise ValueError(described(error, path.parent)) from None
    return module


forget_imports = _imported.cache_clear


def described(error: BaseException, folder: Path) -> str:
    """An exception in one line, with the last place in the files of `folder` that it passed."""
    frames = traceback.extract_tb(error.__traceback__)
    own = [frame for frame in frames if Path(frame.filename).parent == folder]
    place = f"{Path(own[-1].filename).name}, line {own[-1].lineno}: " if own else ""
    return f"{place}{type(error).__name__}: {error}"


def dependencies(settings: Any, folder: Path) -> dict[str, dict[str, str]]:
    """The checksums of the `files` that `settings` names or these import, and their `libraries`."""
    files: dict[str, str] = {}
    libraries: dict[str, str] = {}
    waiting = [path for path in _named_files(settings, folder) if path.is_file()]
    while waiting:
        path = waiting.pop()
        name = str(path.relative_to(folder)) if path.is_relative_to(folder) else path.name
        if name in files:
            continue
        files[name] = sha256(path)
        for module in _imports(path) if path.suffix == ".py" else ():
            if (sibling := path.with_name(f"{module}.py")).is_file():
                waiting.append(sibling)
            elif (package := path.with_name(module)).joinpath("__init__.py").is_file():
                waiting += package.rglob("*.py")
            elif module != "isqa" and module not in sys.stdlib_module_names:
                libraries |= {name: version(name) for name in _distributions().get(module, [])}
    return {"files": dict(sorted(files.items())), "libraries": dict(sorted(libraries.items()))}


_distributions = cache(packages_distributions)


def _named_files(settings: Any, folder: Path) -> Iterator[Path]:
    if isinstance(settings, str) and ".py:" in settings:
        yield folder / settings.rpartition(":")[0]
    elif isinstance(settings, list):
        for entry in settings:
            yield from _named_files(entry, folder)
    elif isinstance(settings, dict):
        for key, entry in settings.items():
            if key == "command":
                program, *words = shlex.split(entry)
                yield Path(shutil.which(program) or "") if "/" not in program else folder / program
                yield from (folder / word for word in words)
            else:
                yield from _named_files(entry, folder)


def _imports(path: Path) -> set[str]:
    try:
        nodes = list(ast.walk(ast.parse(path.read_bytes())))
    except SyntaxError:  # Running it will say so.
        return set()
    names = [alias.name for node in nodes if isinstance(node, ast.Import) for alias in node.names]
    names += [node.module for node in nodes if isinstance(node, ast.ImportFrom) and node.module]
    return {name.partition(".")[0] for name in names}
