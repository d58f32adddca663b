"""The method `auto`: states and channels that are physical by construction, by maximum likelihood."""
