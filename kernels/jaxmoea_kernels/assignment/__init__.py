"""The linear assignment problem: the `solver`, and its phases for each device. It uses `xla`."""
