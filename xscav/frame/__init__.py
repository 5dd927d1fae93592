"""When, how high and where: the intervals, the column and the cells of a Dataset, each established once."""
