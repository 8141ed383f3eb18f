"""The compiled kernels. Private: they trust the arrays that the package hands them."""
