"""Spreading the columns of b over threads and processes."""
