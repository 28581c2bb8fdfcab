"""What a run is made of: the problem, its variables, evaluations and populations."""
