"""A model as machine code: the compiler, vector arithmetic and the integrators."""
