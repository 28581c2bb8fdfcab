"""The suites with constraints: C-DTLZ, MW and DAS-CMOP. It uses `unconstrained` and `fronts`."""
