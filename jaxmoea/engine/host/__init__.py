"""Runs whose values come from outside JAX: ask and tell, and the log. It uses `device` and all below it."""
