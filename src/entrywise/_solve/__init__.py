"""Step 3: finding answers. A fault here can cost time or a refusal, never a false bound."""
