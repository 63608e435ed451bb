"""The samplers; all but NUTS work without compiling."""
