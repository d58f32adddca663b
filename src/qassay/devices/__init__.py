"""What every device offers, and the checks on what it returns."""
