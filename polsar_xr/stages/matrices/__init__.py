"""Matrices in, matrices out: building, averaging, converting and turning them."""
