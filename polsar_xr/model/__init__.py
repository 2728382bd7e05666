"""The data model. It imports no library, so that the command line starts quickly."""
