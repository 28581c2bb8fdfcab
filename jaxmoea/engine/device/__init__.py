"""Runs of a traced function: batching, sharding, memory and compiling. It uses `plan` and `generation`."""
