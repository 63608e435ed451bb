"""What everything else leans on: errors, checks of options, safe writing and number formats."""
