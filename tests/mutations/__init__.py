"""Break one mechanism at a time, and fail unless the tests notice: `make test-mutations`."""
