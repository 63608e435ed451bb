"""From rows to counts: codes, layouts, and warnings about a file."""
