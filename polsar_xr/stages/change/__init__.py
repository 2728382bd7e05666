"""Change between dates, and the looks that its test needs."""
