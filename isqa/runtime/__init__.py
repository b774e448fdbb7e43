"""What any numerical program needs from its machine: threads, compiling, ranks, processes and files.

Nothing here knows of matrices or optimization.
"""
