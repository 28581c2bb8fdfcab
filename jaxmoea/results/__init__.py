"""What a run returns, and the file format that keeps it."""
