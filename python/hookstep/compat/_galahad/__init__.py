"""One session of `compat.galahad_nls`."""
