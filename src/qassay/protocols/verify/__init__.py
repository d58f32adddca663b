"""Is the fidelity above a threshold?"""
