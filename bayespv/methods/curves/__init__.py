"""Curves: every cut-off is one more rule over the cells that a method has estimated."""
