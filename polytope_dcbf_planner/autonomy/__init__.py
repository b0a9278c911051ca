"""All that each planner decides from its messages. The nodes and the in-process loop both drive these objects."""
