"""Model files, their checked equations, and the compiled kernels that evaluate them."""
