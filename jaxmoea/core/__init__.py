"""What everything uses: pytrees, populations, argument checks and precision. It uses only the kernels."""
