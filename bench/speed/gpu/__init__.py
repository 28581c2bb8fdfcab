"""The benchmark for a GPU or TPU: its `cases`, the `workers` that time them, and the `report`."""
