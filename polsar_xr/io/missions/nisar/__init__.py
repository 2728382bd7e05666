"""NISAR."""
