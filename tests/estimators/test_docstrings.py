import inspect

import pytest

import isqa
from isqa import estimators


@pytest.mark.parametrize("public", [isqa.load, *(vars(estimators)[n] for n in estimators.__all__)])
def test_a_docstring_names_every_argument(public):
    names = inspect.signature(public).parameters
    assert [name for name in names if f"`{name}`" not in public.__doc__] == []
