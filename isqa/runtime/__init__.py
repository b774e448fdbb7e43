"""General infrastructure: threads, compilation, MPI ranks, processes and files.

Nothing here depends on matrices or optimization.
"""
