"""Writes api.md from the public names' signatures and docstrings."""

import inspect
import re
from pathlib import Path

import isqa
import isqa.estimators

INTRODUCTION = """# API reference

These names, the [commands](solve.md#command-line), the [config keys](running.md#config-keys) and the
[study file](studies.md#the-study-file) are public, and keep working in later releases. All else is
private. [The method](method.md) defines the symbols. `make docs` writes this page from the code.
"""
CHOICES = ("curvature", "inner", "accuracy", "step")
SECTIONS = {
    "Data": ("isqa.datasets", "isqa.linalg.data"),
    "Problems": ("isqa.problems",),
    "Solving": (
        "isqa.harness.run_study",
        "isqa.solving",
        "isqa.method.presets",
        "isqa.engine.settings",
    ),
    "Choices": ("isqa.tuned", "isqa.engine", *(f"isqa.method.{role}" for role in CHOICES)),
    "Writing a choice": ("isqa.method", "isqa.linalg"),
    "isqa.estimators": ("isqa.estimators",),
}


def parameters(thing):
    if getattr(thing, "_is_protocol", False) or thing in (isqa.ConvergenceWarning, isqa.Tuning):
        return []
    return [
        parameter.replace(annotation=parameter.empty)
        for name, parameter in inspect.signature(thing).parameters.items()
        if name != "self" and not name.startswith("_")
    ]


def signature(thing):
    return re.sub("<.*?>", "…", f"{thing.__name__}{inspect.Signature(parameters(thing))}")


def prose(thing):
    """The docstring as Markdown, in which a star outside backticks would begin italics."""
    return re.sub(r"(`[^`]*`)|\*", lambda found: found[1] or r"\*", inspect.getdoc(thing))


def entry(thing):
    lines = [f"### `{thing.__name__}`", ""]
    lines += [f"`{signature(thing)}`", ""] if parameters(thing) else []
    lines += [prose(thing), ""]
    for name, member in vars(thing).items() if inspect.isclass(thing) else ():
        if not name.startswith(("_", "set_")) and inspect.isfunction(member) and member.__doc__:
            lines.append(f"- `{signature(member)}`: {' '.join(prose(member).split())}")
    return "\n".join(lines).rstrip() + "\n"


def page():
    public = [
        getattr(module, name) for module in (isqa, isqa.estimators) for name in module.__all__
    ]
    sections = {title: [f"## {title}\n"] for title in SECTIONS}
    for thing in filter(callable, public):
        title = next(title for title, at in SECTIONS.items() if thing.__module__.startswith(at))
        sections[title].append(entry(thing))
    return "\n".join([INTRODUCTION, *(part for parts in sections.values() for part in parts)])


if __name__ == "__main__":
    Path(__file__).with_suffix(".md").write_text(page(), encoding="utf-8")
