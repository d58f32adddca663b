"""Figures as wide as a journal's column. Each has a caption, which says what its error bars are."""
