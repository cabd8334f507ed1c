"""What holds a file: compression, archives and folders."""
