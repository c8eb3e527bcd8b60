"""All that exists only to honour earlier releases. Every other package describes today."""
