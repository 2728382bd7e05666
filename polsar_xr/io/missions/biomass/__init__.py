"""BIOMASS."""
