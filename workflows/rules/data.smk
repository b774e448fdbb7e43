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
    threads: THREADS
    resources:
        machine=1,
        mem_mb=lambda wildcards: plan.size_of(wildcards.dataset).parsing_bytes // 10**6,
        runtime=preparing_minutes,
    shell:
        JOB
