"""Slow work, done in other processes so that it can be stopped."""
