"""What the counts of a study cannot show, or contradict, whichever method reads them."""
