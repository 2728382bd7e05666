# Run on a login node. The options are those of dask_jobqueue.PBSCluster, and describe one job.
version: 1
kind: pbs
workers: {minimum: 1, maximum: 16}
wait: 3600   # seconds in the queue
options:
  cores: 1
  processes: 1
  memory: 2GB
  resource_spec: select=1:ncpus=1:mem=2GB
  walltime: "01:00:00"
  job_name: polsar
  scheduler_options: {dashboard_address: "127.0.0.1:0"}
  # queue: normal
  # account: my-project
