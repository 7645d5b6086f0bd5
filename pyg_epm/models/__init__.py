"""The built-in models: the SGCN, and the factorization that recommends."""
