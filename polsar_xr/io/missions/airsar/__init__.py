"""AIRSAR."""
