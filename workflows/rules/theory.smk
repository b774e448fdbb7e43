rule theory:
    """The paper's bounds along small runs, and the η that T inner iterations reach on real data."""
    input:
        plan.theory_inputs,
    output:
        layout.THEORY,
    log:
        layout.LOGS + "/theory.log",
    params:
        job=lambda wildcards: plan.theory_job(),
    threads: THREADS
    resources:
        machine=1,
    shell:
        JOB
