"""States and channels that are physical by construction, and their likelihoods with gradients."""
