"""Plumbing with no physics in it: files, stored records, warnings, progress and wording."""
