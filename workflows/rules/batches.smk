"""Each of these rules does a batch of jobs, with the machine to itself.

dataset           Get, check and parse a data set, or generate it.
optimum           F*, with the duality gap that proves it.
measure           All repeats of each run.
computed          Tables that need no timed runs.
measure_on_ranks  As `measure`, with the rows spread over the ranks of an MPI job.
"""


def of_batch(name, function):
    pattern = layout.BATCH.format(rule=name)
    return lambda wildcards: function(plan.batches[pattern.format(**wildcards)])


def needs(batch):
    return [plan.mark_of(batch.needs)] if batch.needs else []


def jobs(batch):
    return by_file(batch.rule, {"jobs": batch.jobs})


for name in ("dataset", "optimum", "measure", "computed"):

    rule:
        name:
            name
        input:
            of_batch(name, needs),
        output:
            touch(layout.BATCH.format(rule=name)),
        log:
            f"{layout.LOGS}/{name}/{{batch}}.log",
        params:
            job=of_batch(name, jobs),
        threads: THREADS
        resources:
            machine=1,
            mem_mb=of_batch(name, forecast.megabytes_of),
            runtime=of_batch(name, forecast.minutes_of),
        shell:
            JOB


def megabytes_of_a_cpu(batch):
    return forecast.megabytes_of(batch, plan.ranks) // RANK_THREADS


rule measure_on_ranks:
    input:
        of_batch("measure_on_ranks", needs),
    output:
        touch(layout.BATCH.format(rule="measure_on_ranks")),
    log:
        layout.LOGS + "/measure-on-ranks/{batch}.log",
    params:
        job=of_batch("measure_on_ranks", jobs),
    threads: RANK_THREADS
    resources:
        machine=1,
        mpi=MPIEXEC,
        tasks=plan.ranks,
        mem_mb_per_cpu=of_batch("measure_on_ranks", megabytes_of_a_cpu),
        runtime=of_batch("measure_on_ranks", forecast.minutes_of),
    shell:
        "{resources.mpi:q} -n {resources.tasks} " + JOB
