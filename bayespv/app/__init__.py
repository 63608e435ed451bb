"""The page that ``bayespv app`` serves: a front door, with no statistics of its own."""
