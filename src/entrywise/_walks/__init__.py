"""What `markov` and `graph` share: systems built from rates without a subtraction."""
