rule figures:
    input:
        rules.tables.output,
    output:
        directory(layout.FIGURES),
    log:
        layout.LOGS + "/figures.log",
    params:
        job=lambda wildcards: plan.report_job(),
    shell:
        JOB


rule report:
    input:
        rules.tables.output,
        rules.figures.output,
    output:
        layout.REPORT,
    log:
        layout.LOGS + "/report.log",
    params:
        job=lambda wildcards: plan.report_job(),
    shell:
        JOB
