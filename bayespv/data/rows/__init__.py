"""From rows to counts: which column is which, and what each holds."""
