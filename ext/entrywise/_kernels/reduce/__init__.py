"""The loops of `entrywise._reduce`."""
