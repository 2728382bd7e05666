# Run on a login node. The options are those of dask_jobqueue.SLURMCluster, and describe one job.
# The cluster is closed to others by TLS, unless options holds `security: false`.
version: 1
kind: slurm
workers: {minimum: 1, maximum: 16}
wait: 3600   # seconds in the queue
options:
  cores: 1
  processes: 1
  memory: 2GB
  walltime: "01:00:00"
  job_name: polsar
  # queue: normal
  # account: my-project
  # interface: ib0
  # shared_temp_directory: /path/to/shared   # a folder that the jobs can read, for the throw-away key
