"""What builds the manual's reference and runs its examples."""
