"""UAVSAR."""
