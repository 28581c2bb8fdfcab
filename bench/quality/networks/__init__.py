"""Networks and noise: tasks, rivals and the report."""
