"""Study files, model files and saved results."""
