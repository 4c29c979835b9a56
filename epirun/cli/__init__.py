"""Arguments, printing and exit status. Nothing else in epirun prints."""
