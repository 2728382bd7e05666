"""Bytes on a disk, in a bucket, on the web or in an archive, and the one way to publish a result."""
