"""The vocabulary that all else shares: options, settings, rounds, counts and their scores."""
