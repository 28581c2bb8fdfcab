"""Random numbers and what is made of them: variation's formulas, permutations and hashes. It uses `xla`."""
