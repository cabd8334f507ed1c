"""Private: what a program needs from its machine, which is files, limits, flags and logs."""
