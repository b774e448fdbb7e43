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
    threads: workflow.cores
    shell:
        JOB + " --threads {threads}"
