"""What was made instead: a mixed state as a matrix product operator."""
