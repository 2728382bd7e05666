"""One module per input format, each a `polsar_xr.io.reader.Reader`."""
