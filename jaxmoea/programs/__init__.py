"""Compiled programs, kept in memory and on disk: a `program`, its `keys` and the `store`. It uses `core`."""
