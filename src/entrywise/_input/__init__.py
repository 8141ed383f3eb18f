"""Checking what the caller passes, and turning it into clean arrays."""
