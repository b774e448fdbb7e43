"""The default method: how `solve` chooses a method, a start and a fallback for a problem.

`plan.py` makes the plan, and `default.py` picks the method. The other modules hold the choices that the
default adds to the paper's. All run in the loop of `isqa.method`. The thresholds that a user can set are
in `isqa.engine.settings`, and the others are constants beside their use.
"""
