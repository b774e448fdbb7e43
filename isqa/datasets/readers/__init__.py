"""Readers of LIBSVM text, tables, `.npz` files and the cache. None of them uses the network."""
