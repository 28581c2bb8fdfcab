"""The suites with bounds alone: DTLZ, WFG and ZDT. It uses `fronts`."""
