"""From a JAX function to fast and accurate loops of scalar operations."""
