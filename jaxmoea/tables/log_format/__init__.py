"""The columns of a log: how they are written, and where a sheet has them."""
