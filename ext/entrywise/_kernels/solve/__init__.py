"""The loops of `entrywise._solve`."""
