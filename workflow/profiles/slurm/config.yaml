# snakemake --profile workflow/profiles/slurm        (docs/slurm.md)
executor: slurm
jobs: 100
cores: 1  # of each job; the members of a group then run in turn
local-cores: 2
retries: 2
latency-wait: 60
# squeue works with or without accounting; sacct waits for ever without it.
slurm-status-command: squeue

default-resources:
  # Your account and partition go here, and nowhere else:
  # slurm_account: my-project
  # slurm_partition: short
  mem_mb: attempt * 1000
  runtime: attempt * 10

# Each retry asks for that much more. docs/slurm.md has the measurements behind these.
# The first two rules work out their own runtime, from the block's seeds and dimension.
set-resources:
  generate_layouts:
    mem_mb: attempt * 1500
  solve_domains:
    mem_mb: attempt * 2000
  solve_tiles:
    mem_mb: attempt * 3000
    runtime: attempt * 30
  assemble_rates:
    mem_mb: attempt * 2000
  brownian_exits:
    runtime: attempt * 20
  brownian_regimes:
    mem_mb: attempt * 2000
  recheck:
    mem_mb: attempt * 2000
  compare_barriers:
    mem_mb: attempt * 2000
  compare_kinetics:
    mem_mb: attempt * 2000
  compare_potential:
    mem_mb: attempt * 2000
  compare_whole_model:
    mem_mb: attempt * 4000
  simulate_cell:
    mem_mb: attempt * 2000
  validate_case:
    mem_mb: attempt * 6000
  simulate_trajectories:
    mem_mb: attempt * 4000
    runtime: attempt * 120
  simulate_model:
    mem_mb: attempt * 2000
  prepare_fit: &solving
    mem_mb: attempt * 4000
    runtime: attempt * 60
  search_fit: *solving
  settle_fit: *solving
  profile_fit: *solving
  refine_fit: *solving
  conclude_fit: *solving

# A block's layouts and solves share a job. Blocks of few seeds travel twenty at a time.
group-components:
  few_seeds: 20
  many_seeds: 1
