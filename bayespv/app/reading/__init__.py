"""From a file and the choices of step 2 to a study. Nothing here draws."""
