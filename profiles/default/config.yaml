# Snakemake loads this by itself, because it lies beside the Snakefile.

# A killed run must restart without flags. Outputs appear by rename, and the workflow holds a lock
# on the results folder that dies with its process, so Snakemake's own lock is not needed.
rerun-incomplete: true
nolock: true
# Compare inputs by content whatever their size, so that `touch` reruns nothing.
max-checksum-file-size: 10GB
scheduler: greedy
# Changes of code are told by the records' hashes. Snakemake's own trigger goes by a script's date.
rerun-triggers: [mtime, input, params, software-env]
# Snakemake's default rate, over a longer span. It wakes once a span for every job that has ended,
# which at its default span of a second comes to fill a core.
max-jobs-per-timespan: 360000/1h
