"""The pipeline from a model, a method and data to estimates."""
