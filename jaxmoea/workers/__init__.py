"""Calls of an outside function: executors, time limits, and lost processes. It uses `core`."""
