rule optimum:
    """F*, with the duality gap that proves it."""
    input:
        layout.DATASET,
    output:
        layout.OPTIMUM,
    log:
        layout.LOGS + "/optimum/{dataset}/{problem}.log",
    params:
        job=lambda wildcards: plan.optimum_job(wildcards.dataset, wildcards.problem),
    threads: workflow.cores
    shell:
        JOB + " --threads {threads}"


rule measure:
    """All repeats of one run. It takes every core, so nothing else runs while it is timed."""
    input:
        layout.DATASET,
        layout.OPTIMUM,
    output:
        layout.RECORD,
    log:
        layout.LOGS + "/measure/{dataset}/{problem}/{run}.log",
    params:
        job=lambda wildcards: plan.run_job(wildcards.dataset, wildcards.problem, wildcards.run),
    threads: workflow.cores
    shell:
        JOB + " --threads {threads}"
