"""The posterior of a model and a burst, and the search for its modes."""
