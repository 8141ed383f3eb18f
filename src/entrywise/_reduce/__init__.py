"""Step 2: turning a system into easier ones. A reduction knows nothing of how those are solved."""
