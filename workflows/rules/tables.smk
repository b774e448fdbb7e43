rule tables:
    """Collect the records, and compute the statistics and the claims' verdicts from them."""
    input:
        plan.records,
        list(plan.races),
        [layout.THEORY] if plan.has_theory else [],
    output:
        layout.TABLE_FILES,
    log:
        layout.LOGS + "/tables.log",
    params:
        job=lambda wildcards: plan.tables_job(),
    shell:
        "rm -rf {layout.DRAWN:q}; " + JOB  # Snakemake has just removed the old tables.
