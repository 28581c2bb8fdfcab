"""The record of a campaign's evaluations: in memory, in its log, and whether they are of this problem.

It uses `plan`. The host's runs are a function of it.
"""
