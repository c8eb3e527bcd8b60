"""Nodes on which a true density and an estimate can be integrated, with the error of doing so."""
