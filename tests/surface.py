"""What users may rely on, as plain data.

With a release on the path, `python tests/surface.py > tests/released.json` takes its snapshot.
"""

import argparse
import ast
import inspect
import json
import textwrap
from contextlib import suppress
from importlib import import_module
from pathlib import Path
from unittest import mock

import yaml

import isqa
import isqa.estimators
from isqa.cli import main
from isqa.method.presets import PRESETS
from isqa.papers.lee_wright import add_keys


def surface():
    """Each of `signatures` is in order. Each of `sets` is not."""
    signatures, sets = {}, {"presets": list(PRESETS)}
    for module in (isqa, isqa.estimators):
        sets[module.__name__] = module.__all__
        for name in module.__all__:
            value, place = getattr(module, name), f"{module.__name__}.{name}"
            if callable(value):
                signatures[place] = _parameters(value)
            if inspect.isclass(value):
                sets[place] = _members(value)
                for member in sets[place]:
                    if callable(method := getattr(value, member, None)):
                        signatures[f"{place}.{member}"] = _parameters(method)
    for parser in parsers():
        arguments = [a for a in parser._actions if not isinstance(a, argparse._HelpAction)]
        signatures[parser.prog] = [_argument(a) for a in arguments if not a.option_strings]
        sets[parser.prog] = [
            f"{flag} {_argument(a)}" for a in arguments for flag in a.option_strings
        ]
        sets |= {f"{parser.prog}: {a.dest}": list(a.choices) for a in arguments if a.choices}
    for name in ("config", "study"):
        file = Path(isqa.__file__).parents[1] / "workflows" / f"{name}.schema.yaml"
        schema = yaml.safe_load(file.read_text("utf-8"))
        if name == "study":
            add_keys(schema)
        sets |= _keys(schema, schema["properties"] | schema.get("$defs", {}), f"{name} file")
    for role, kinds in _choices().items():
        sets[f"choices of {role}"] = [f"{name}: {kind.__name__}" for name, kind in kinds.items()]
    return {"signatures": signatures, "sets": {key: v for key, v in sets.items() if v}}


def parsers(parser=None):
    """That of `isqa`, and of every command below it."""
    if parser is None:
        catch = {"autospec": True, "side_effect": SystemExit}
        with (
            mock.patch("argparse.ArgumentParser.parse_args", **catch) as parse,
            suppress(SystemExit),
        ):
            main([])
        parser = parse.call_args.args[0]
    yield parser
    for action in parser._actions:
        if isinstance(action, argparse._SubParsersAction):
            for command in action.choices.values():
                yield from parsers(command)


def _argument(action):
    kind = type(action).__name__.strip("_").removesuffix("Action")
    name = "" if action.option_strings else f"{action.metavar} "
    return f"{name}{kind}, nargs={action.nargs}, default={action.default!r}"


def _parameters(function):
    """Such as "x", "tol=1e-06" or "**options". A leading "/" or "* " gives the other two kinds."""
    try:
        parameters = inspect.signature(function).parameters.values()
    except ValueError:  # A subclass of a built-in class.
        return []
    marks = {inspect.Parameter.POSITIONAL_ONLY: "/ ", inspect.Parameter.KEYWORD_ONLY: "* "}
    return [marks.get(p.kind, "") + str(p.replace(annotation=p.empty)) for p in parameters]


def _members(kind):
    """The public names that isqa's own code gives a class or its instances."""
    names = set()
    for base in kind.__mro__:
        if base.__module__.startswith("isqa."):
            tree = ast.parse(textwrap.dedent(inspect.getsource(base)))
            names |= {*vars(base), *inspect.get_annotations(base)}
            names |= {
                node.attr
                for node in ast.walk(tree)
                if isinstance(node, ast.Attribute)
                and isinstance(node.ctx, ast.Store)
                and ast.unparse(node.value) == "self"
            }
    # scikit-learn writes the `set_…_request` methods.
    return sorted(n for n in names if not n.startswith("_") and not n.endswith("_request"))


def _keys(schema, definitions, place):
    """The keys and the enumerated values that a schema allows at each place."""
    if not isinstance(schema, dict):
        return {}
    if "$ref" in schema:
        schema = definitions[schema["$ref"].rpartition("/")[2]] | schema
    own = [*schema.get("properties", {}), *map(json.dumps, schema.get("enum", []))]
    found = {place: own}
    below = [(f"{place}.{key}", part) for key, part in schema.get("properties", {}).items()]
    below += [(f"{place}.*", schema.get(word)) for word in ("items", "additionalProperties")]
    below += [(place, schema.get(word)) for word in ("then", "else")]
    for where, part in below:
        for key, names in _keys(part, definitions, where).items():
            found[key] = list(dict.fromkeys(found.get(key, []) + names))
    return found


def _choices():
    return import_module("isqa.study.config.methods").CHOICES


if __name__ == "__main__":
    parts = []
    for part, entries in surface().items():
        lines = ",\n".join(f"  {json.dumps(key)}: {json.dumps(v)}" for key, v in entries.items())
        parts.append(f'"{part}": {{\n{lines}\n}}')
    print("{", ", ".join(parts), "}", sep="")
