"""Bytes on a disk or in a bucket, and the one way to publish a result there."""
