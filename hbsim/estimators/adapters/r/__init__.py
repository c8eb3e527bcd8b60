"""R scripts as estimators, through one `Rscript` child process."""
