"""data -> optima -> runs -> tables -> statistics and claims -> figures -> report"""


include: "workflows/rules/study.smk"
include: "workflows/rules/batches.smk"
include: "workflows/rules/tables.smk"
include: "workflows/rules/report.smk"


rule all:
    default_target: True
    input:
        plan.outputs,  # All of them, or Snakemake would not miss one on the way to the report.
