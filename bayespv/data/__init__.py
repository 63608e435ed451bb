"""A study: its counts, its design, and how files become one."""
