"""Types, errors and small services that every other part shares."""
