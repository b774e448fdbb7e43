rule race:
    """isqa and its peers on one data set, one after another, with the machine to themselves."""
    input:
        layout.DATASET,
    output:
        layout.RACE,
    log:
        layout.LOGS + "/race/{dataset}.log",
    params:
        job=lambda wildcards: plan.race_job(wildcards.dataset),
    threads: THREADS
    resources:
        machine=1,
        mem_mb=lambda wildcards: 3 * solving_mb(wildcards),  # Peers copy the data.
        runtime=240,
    shell:
        JOB
