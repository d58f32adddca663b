"""Cross approximation: an MPO from few of its entries."""
