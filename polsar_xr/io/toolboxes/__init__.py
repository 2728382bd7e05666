"""Products that other programs wrote. Each has a `polsar_xr.io.reader.Reader`."""
