"""Maps and scenarios: reading, validation and obstacles."""
