"""Compiled loops on plain arrays.

A kernel takes blocks and fills `out`. A block is a C-contiguous float32 array of shape
(rows, planes, columns); a complex variable takes two planes, real then imaginary. Kernels use only
operations that IEEE 754 defines exactly, in a fixed order, so a pixel's bits do not depend on where in a
block it lies.
"""
