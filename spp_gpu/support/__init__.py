"""What knows no radar."""
