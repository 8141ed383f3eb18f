"""Step 4: everything that an error bound rests on. docs/guarantee.md has the proofs."""
