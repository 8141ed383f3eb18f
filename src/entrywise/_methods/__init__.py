"""The ways to solve one column and prove the answer."""
