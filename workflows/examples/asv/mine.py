"""The method that is tracked. Put your own here."""

import isqa


def method():
    return isqa.Method(isqa.LBFGS(), isqa.SpaRSA(), isqa.Fixed(10), isqa.Backtracking())
