"""What happens to a burst between its source and the telescope."""
