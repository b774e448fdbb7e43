"""Turning a study into Snakemake's jobs, and deciding which must be redone (see `checksums.py`)."""
