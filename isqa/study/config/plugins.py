"""Loading and calling users' code, which a study names as `file.py:Name`, and finding its dependencies."""

import ast
import inspect
import re
import shlex
import shutil
import sys
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache, partial
from importlib.metadata import packages_distributions, version
from pathlib import Path
from types import ModuleType
from typing import Any

from isqa.runtime.files import sha256
from isqa.study.config.schema import unknown


def use(reference: Any, folder: Path, neighbours: bool = True) -> Any:
    """Import and return the callable that `reference` names as `file.py:Name`, relative to `folder`.

    With `neighbours`, the file's folder is added to `sys.path`, so that it can import the files beside
    it.
    """
    file, _, name = str(reference).rpartition(":")
    if not file.endswith(".py"):
        raise ValueError(f"write 'file.py:Name', not {reference!r}")
    if not (path := folder / file).is_file():
        raise ValueError(f"there is no file {path}")
    if neighbours and str(path.parent) not in sys.path:
        sys.path.append(str(path.parent))
    module = _imported(path, sha256(path))
    if not callable(getattr(module, name, None)):
        defined = [key for key, value in vars(module).items() if callable(value)]
        raise ValueError(f"{file}: {unknown('name', name, defined)}")
    return getattr(module, name)


@cache
def _imported(path: Path, checksum: str) -> ModuleType:
    """Import a file from its source, since cached bytecode misses a same-length edit within a second."""
    module = ModuleType(f"{path.stem}_{checksum[:8]}")
    module.__file__, sys.modules[module.__name__] = str(path), module
    try:
        exec(compile(path.read_bytes(), path, "exec"), vars(module))
    except (Exception, SystemExit) as error:
        raise ValueError(described(error, path.parent)) from None
    return module


forget_imports = _imported.cache_clear


def call(
    function: Any, data: tuple[Any, Any], available: dict[str, Any], own: dict[str, Any]
) -> Any:
    """Return `function` with its `own` settings bound, and the `available` values that it names.

    `data` is (X, y). They are passed by position, unless the first parameter is `tol` or one of the other
    arguments; then they are available by name.
    """
    names = list(inspect.signature(function).parameters)
    if not names or names[0] in available or names[0] in own or names[0] == "tol":
        available, first = available | dict(zip("Xy", data, strict=True)), ()
    else:
        first = data  # type: ignore[assignment]
    named = {key: value for key, value in available.items() if key in names}
    return partial(function, *first, **named | own)


@contextmanager
def citing_user_code(function: Any, folder: Path) -> Iterator[None]:
    """Re-raise any failure as a one-line ValueError that points to the user's code. See `described`."""
    try:
        yield
    except (Exception, SystemExit) as error:
        raise ValueError(described(error, folder, function)) from None


def described(error: BaseException, folder: Path, function: Any = None) -> str:
    """Describe an exception in one line, with the innermost line of its traceback that lies in `folder`.

    If there is none, the definition of `function` is given, provided that it lies there.
    """
    code = getattr(function, "__code__", None)
    places = [(code.co_filename, code.co_firstlineno)] if code else []
    places += [(f.filename, f.lineno) for f in traceback.extract_tb(error.__traceback__)]
    message = str(error)
    if isinstance(error, SyntaxError) and error.filename:
        places, message = [*places, (error.filename, error.lineno)], error.msg
    own = [
        f"{Path(file).name}, line {line}: " for file, line in places if is_own(Path(file), folder)
    ]
    return f"{''.join(own[-1:])}{type(error).__name__}: {' '.join(message.split())}"


def is_own(file: Path, folder: Path) -> bool:
    """Return whether `file` is the user's code: it lies in `folder`, but not in an installed package."""
    installed = "site-packages" in file.parts or file.is_relative_to(Path(__file__).parents[2])
    return file.is_absolute() and file.is_relative_to(folder) and not installed


def dependencies(settings: Any, folder: Path) -> dict[str, dict[str, str]]:
    """Return the checksums of the `files` and the versions of the `libraries` that `settings` depends on."""
    paths, libraries = files_used(settings, folder)
    names = {str(p.relative_to(folder)) if p.is_relative_to(folder) else p.name: p for p in paths}
    files = {name: sha256(names[name]) for name in sorted(names)}
    return {"files": files, "libraries": dict(sorted(libraries.items()))}


def files_used(settings: Any, folder: Path) -> tuple[list[Path], dict[str, str]]:
    """Return the files that `settings` names or imports indirectly, and the libraries that these import."""
    files: list[Path] = []
    libraries: dict[str, str] = {}
    pending = [path for path in _named_files(settings, folder) if path.is_file()]
    while pending:
        if (path := pending.pop()) in files:
            continue
        files.append(path)
        for module in _imports(path) if path.suffix == ".py" else ():
            if (sibling := path.with_name(f"{module}.py")).is_file():
                pending.append(sibling)
            elif (package := path.with_name(module)).joinpath("__init__.py").is_file():
                pending += package.rglob("*.py")
            elif module != "isqa" and module not in sys.stdlib_module_names:
                libraries |= {name: version(name) for name in _distributions().get(module, [])}
    return files, libraries


_distributions = cache(packages_distributions)


def _named_files(settings: Any, folder: Path) -> Iterator[Path]:
    """Yield the paths that `settings` may name, as `file.py:Name`, in a `command` or under `benchopt`."""
    if isinstance(settings, str) and re.fullmatch(r".{1,1000}\.py:\w+", settings):
        yield folder / settings.rpartition(":")[0]
    elif isinstance(settings, list):
        for entry in settings:
            yield from _named_files(entry, folder)
    elif isinstance(settings, dict):
        for key, entry in settings.items():
            if key == "command" and isinstance(entry, str):
                program, *words = shlex.split(entry)
                yield Path(shutil.which(program) or "") if "/" not in program else folder / program
                yield from (folder / word for word in words)
            elif key == "benchopt" and isinstance(entry, str):
                yield folder / entry
                yield from (folder / entry).parents[1].glob("benchmark_utils/**/*.py")
            else:
                yield from _named_files(entry, folder)


def _imports(path: Path) -> set[str]:
    try:
        nodes = list(ast.walk(ast.parse(path.read_bytes())))
    except SyntaxError:  # The error is reported when the file is run.
        return set()
    names = [alias.name for node in nodes if isinstance(node, ast.Import) for alias in node.names]
    names += [node.module for node in nodes if isinstance(node, ast.ImportFrom) and node.module]
    return {name.partition(".")[0] for name in names}
