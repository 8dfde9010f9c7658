"""Code generated from proto/densketch/v1 by `make proto`."""
