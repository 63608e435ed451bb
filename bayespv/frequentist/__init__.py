"""Maximum likelihood and its relatives. Nothing here imports PyMC."""
