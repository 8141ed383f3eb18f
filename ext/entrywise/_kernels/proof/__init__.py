"""The loops of `entrywise._proof`."""
