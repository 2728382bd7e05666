"""A command's work: its fingerprint, its tiles and its output."""
