"""Readers of what earlier releases stored. Nothing here serves a new run."""
