"""Priors, losses, and the rules that integrate a posterior."""
