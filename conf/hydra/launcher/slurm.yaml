# One Slurm job per combination of a sweep:  hbsim run -m hydra/launcher=slurm density=claw,comb
# The nodes must share the results folder, on a file system with working locks.
defaults:
  - submitit_slurm

timeout_min: 60
cpus_per_task: 8
mem_gb: 8
array_parallelism: 32
partition: null
