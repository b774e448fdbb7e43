import argparse

import pytest
from surface import parsers


@pytest.mark.parametrize("parser", list(parsers()), ids=lambda parser: parser.prog)
def test_every_command_and_argument_has_help(parser):
    silent = []
    for action in parser._actions:
        if isinstance(action, argparse._SubParsersAction):
            silent += set(action.choices) - {c.dest for c in action._choices_actions if c.help}
        elif not action.help or action.help == argparse.SUPPRESS:
            silent.append(action.dest)
    assert silent == []
    assert parser.format_help()
