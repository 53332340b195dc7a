"""What is minimised, or worked out, to get an estimate."""
