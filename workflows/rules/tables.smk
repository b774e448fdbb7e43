rule tables:
    """Collect the records, and compute the statistics and the claims' verdicts from them."""
    input:
        list(plan.batches),
    output:
        layout.TABLE_FILES,
    log:
        layout.LOGS + "/tables.log",
    params:
        job=lambda wildcards: plan.tables_job(),
    shell:
        "rm -rf {layout.DRAWN:q}; " + JOB  # Snakemake has just removed the old tables.
