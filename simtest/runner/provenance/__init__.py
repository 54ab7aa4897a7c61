"""What made a fit: the installed software, the user's code and objects, and the files that were read."""
