"""Files to arrays: LIBSVM text, tables, `.npz` and the cache. Nothing here opens a connection."""
