# Snakemake loads this by itself, because it lies beside the Snakefile.

# A killed run must restart without flags. Outputs appear by rename, and the workflow holds a lock
# on the results folder that dies with its process, so Snakemake's own lock is not needed.
rerun-incomplete: true
nolock: true
# Compare inputs by content whatever their size, so that `touch` reruns nothing.
max-checksum-file-size: 10GB
scheduler: greedy
