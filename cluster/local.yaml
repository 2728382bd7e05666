# Worker processes on this machine. The options are those of distributed.LocalCluster.
version: 1
kind: local
workers: {minimum: 1, maximum: 2}
options:
  memory_limit: 1GB
