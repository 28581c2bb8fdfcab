"""Hypervolume by sweeps, rays or samples, and pruning by it. It uses `ranking` and all below it."""
