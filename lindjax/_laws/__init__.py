"""What every law shares: the contract, the constructions and the generic properties."""
