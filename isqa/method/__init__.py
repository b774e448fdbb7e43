"""The paper: one outer loop, its four choices, and the presets.

It can be read beside the paper. Nothing here is tuned for speed, and nothing here stops a run.
"""
