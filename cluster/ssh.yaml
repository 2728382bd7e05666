# Machines that share a disk and take your SSH key. The options are those of distributed.SSHCluster.
# The cluster is closed to others by TLS, unless options holds `security: false`.
version: 1
kind: ssh
options:
  hosts: [localhost, localhost, localhost]   # the scheduler, then one worker on each
  # remote_python: /opt/polsar/bin/python     # if not the same path as here
  scheduler_options: {port: 0}
  worker_options: {nthreads: 1, memory_limit: 2GB}
