"""The benchmarking harness. It contains nothing that is specific to a paper.

`config` expands a study file into runs, `running` makes a record of each run, `results` turns the records
into tables, and `workflow` tells Snakemake which jobs remain.

To learn why a run was redone, see `workflow/checksums.py`. To add a solver to compare with, see
`running/baselines.py` for a method implemented here, or `running/peers.py` for another package.
"""
