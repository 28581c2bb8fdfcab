"""Values with names: dicts, DataFrames and CSV files. It uses `core`."""
