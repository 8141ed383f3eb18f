"""The loops of `entrywise._read`."""
