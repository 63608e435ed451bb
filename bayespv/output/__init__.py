"""What leaves the program: the report, exported tables and saved results."""
