"""Classes of scattering: fitting them, assigning pixels to them, and judging the result."""
