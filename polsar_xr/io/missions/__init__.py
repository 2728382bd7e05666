"""Products as the missions deliver them. Each has a `polsar_xr.io.reader.Reader`."""
