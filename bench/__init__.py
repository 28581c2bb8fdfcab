"""Benchmarks of speed and quality, and the papers' tables rerun. Run: python -m bench"""
