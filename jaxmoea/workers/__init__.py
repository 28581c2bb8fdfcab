"""Calls that run outside JAX: executors, time limits and lost processes. It uses `core`."""
