"""Models from data: fits to logs and to measured responses, and how far they can be trusted."""
