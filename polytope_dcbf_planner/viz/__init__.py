"""Pictures and replays of a finished run."""
