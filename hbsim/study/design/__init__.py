"""From a config to the cells of a study. Everything is checked here, before any work starts."""
