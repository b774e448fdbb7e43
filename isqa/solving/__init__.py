"""`solve` and `path`: they follow a plan, stop the loop, and record it.

Nothing here changes an iterate, or asks whether the method is the default.
"""
