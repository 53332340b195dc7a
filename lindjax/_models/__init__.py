"""What the likelihood of each row is, at given coordinates."""
