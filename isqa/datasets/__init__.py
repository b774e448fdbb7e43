"""The catalogue, downloads, readers, the cache and synthetic generators."""
