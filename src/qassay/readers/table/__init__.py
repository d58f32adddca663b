"""What every format shares: cells, columns, and the table that they fill."""
