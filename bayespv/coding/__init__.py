"""From the rows of a data frame to counts."""
