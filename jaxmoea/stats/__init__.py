"""Tables as papers print them, and the median run, from the DataFrame of a study."""

from jaxmoea.stats._median_run import median_run
from jaxmoea.stats._table import Table, table

__all__ = ["Table", "median_run", "table"]
