"""From data to estimates: objectives, the solver, starting values and the batch driver."""
