"""Step 1: the caller's input, checked and copied without a change to any value."""
