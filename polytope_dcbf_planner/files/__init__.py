"""Reading and checking scenarios, robots, maps and parameter files."""
