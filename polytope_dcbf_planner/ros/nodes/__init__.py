"""The nodes. They convert messages, and leave every decision to `autonomy`."""
