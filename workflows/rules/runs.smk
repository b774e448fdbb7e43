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
    threads: THREADS
    resources:
        machine=1,
        mem_mb=lambda wildcards: solving_mb(wildcards),
        runtime=preparing_minutes,
    shell:
        JOB


rule measure:
    """All repeats of one run, with the machine to itself."""
    input:
        layout.DATASET,
        layout.OPTIMUM,
    output:
        layout.RECORD,
    log:
        layout.LOGS + "/measure/{dataset}/{problem}/{run}.log",
    params:
        job=lambda wildcards: plan.run_job(layout.RECORD.format(**wildcards)),
    threads: THREADS
    resources:
        machine=1,
        mem_mb=lambda wildcards: solving_mb(wildcards),
        runtime=lambda wildcards: plan.minutes_of(layout.RECORD.format(**wildcards)),
    shell:
        JOB


rule measure_on_ranks:
    """The same, with the rows spread over the ranks of an MPI job."""
    input:
        layout.DATASET,
        layout.OPTIMUM,
    output:
        layout.SPREAD_RECORD,
    log:
        layout.LOGS + "/measure-on-ranks/{dataset}/{problem}/{run}.log",
    params:
        job=lambda wildcards: plan.run_job(layout.SPREAD_RECORD.format(**wildcards)),
    threads: RANK_THREADS
    resources:
        machine=1,
        mpi=MPIEXEC,
        tasks=plan.ranks,
        mem_mb_per_cpu=lambda wildcards: solving_mb(wildcards, plan.ranks) // RANK_THREADS,
        runtime=lambda wildcards: plan.minutes_of(layout.SPREAD_RECORD.format(**wildcards)),
    shell:
        "{resources.mpi:q} -n {resources.tasks} " + JOB
