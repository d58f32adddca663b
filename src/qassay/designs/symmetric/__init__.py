"""Designs for GHZ, W and Dicke states of any width."""
