"""`solve` and `path`: they set up the loop, stop it once the answer is proven, and record it.

Nothing here changes an iterate.
"""
