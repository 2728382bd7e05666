"""The simulator's orbit, its hills, and how the one sees the other."""
