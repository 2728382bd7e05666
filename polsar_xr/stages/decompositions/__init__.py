"""From a matrix to powers, angles and other descriptions of it."""
