"""The steps from a file to a report. Each has a `layout` and a `server`."""
