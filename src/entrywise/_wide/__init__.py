"""The parts of `WideArray`."""
