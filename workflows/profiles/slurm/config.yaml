# snakemake --workflow-profile workflows/profiles/slurm --config study=paper ranks=16 threads=N
# Memory, time and tasks come from the rules, which work them out from the data's size.
executor: slurm
jobs: 50
cores: 100000  # The scheduler does the sharing out; `threads=` says what one process gets.
configfile: defaults.yaml
latency-wait: 60
rerun-incomplete: true
nolock: true
show-failed-logs: true
default-resources: {mem_mb: 2000, runtime: 30}
set-resources:  # Timed runs ask for whole nodes.
  measure: {slurm_extra: "'--exclusive'"}
  measure_on_ranks: {slurm_extra: "'--exclusive'"}
