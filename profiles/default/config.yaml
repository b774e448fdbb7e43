# Snakemake picks this up unasked. A killed workflow then resumes on the next call.
rerun-incomplete: true
nolock: true  # workflows/rules/study.smk takes a lock that no kill can leave behind.
resources: [machine=1]
show-failed-logs: true
