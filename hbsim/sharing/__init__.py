"""Passing a study on: merging co-authors' results, and archiving one for a journal."""
