"""Runs an algorithm: one generation, stopping, devices, the loop around them, and checkpoints."""
