"""What all suites make their Pareto fronts of, in NumPy. It uses no suite."""
