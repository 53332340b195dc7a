"""Models in which a row's law depends on its covariates."""
