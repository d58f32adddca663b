"""A run that is looked at again, from its folder or from the result that it gave."""
