"""The embedded device and its noise."""
