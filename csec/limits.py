"""The limits that the master enforces before it allocates anything. docs/limits.md lists them."""

DIMENSION = 2**31 - 1
"""Rows or columns of a matrix."""
MATRIX_BYTES = 2**44
"""One matrix: 16 TiB."""
TENSOR_BYTES = 2**32
"""One operand, result or uploaded block, and one stripe of a matrix: 4 GiB."""
THRESHOLD = 1024
BANDS = 4096
MATRICES = 10_000
WORKERS = 4096
NAME_LENGTH = 200
"""Characters in the name of a matrix or worker."""
RUNNING_JOBS = 32
"""Further jobs queue."""
OPEN_JOBS = 1000
"""Jobs queued, running or waiting."""
KEPT_JOBS = 1000
"""Ended jobs, with their results. Those that ended first are forgotten first."""
