"""Small matrices on NumPy: states, bases, targets and scattering models."""
