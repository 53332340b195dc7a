"""Whether a family is sound, a law fits, or one model lies within another."""
