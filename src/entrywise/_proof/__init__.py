"""Everything that an error bound rests on. docs/guarantee.md has the proofs."""
