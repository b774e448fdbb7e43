rule dataset:
    """Get, check and parse a data set, or generate it."""
    input:
        lambda wildcards: plan.files_of(wildcards.dataset),
    output:
        layout.DATASET,
    log:
        layout.LOGS + "/dataset/{dataset}.log",
    params:
        job=lambda wildcards: plan.dataset_job(wildcards.dataset),
        # A function that takes `input` is not tracked: another mirror is no reason to redo runs.
        access=lambda wildcards, input: plan.access_json,
    threads: workflow.cores
    shell:
        JOB + " {params.access:q}"
