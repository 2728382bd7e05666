# Needs the dask operator in the cluster, and data in object storage.
# The options are those of dask_kubernetes.operator.KubeCluster.
version: 1
kind: kubernetes
workers: {minimum: 1, maximum: 32}
options:
  name: polsar
  image: polsar-xr:0.2.0   # yours: Python with `pip install ".[s3]"` of this release
  worker_command: [dask, worker, --nthreads, "1", --memory-limit, 2GB]
  resources:
    requests: {cpu: "1", memory: 2Gi}
    limits: {cpu: "1", memory: 2Gi}
