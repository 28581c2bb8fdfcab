"""Tuning for XLA: each device's forms, tiles, one-kernel loops, bits and sorts. It uses no other folder."""
