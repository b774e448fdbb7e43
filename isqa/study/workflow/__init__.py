"""A study as the jobs that Snakemake asks for, and which of them are done."""
