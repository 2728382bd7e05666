"""Kinds of file, whoever wrote them: raw, TIFF, ENVI, HDF5, NetCDF, XML and text."""
