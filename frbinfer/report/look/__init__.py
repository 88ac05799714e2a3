"""The interactive page, on which a user chooses what to fit."""
