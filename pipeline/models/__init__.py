"""Linear systems (rational, delayed, sampled, measured), their algebra and their frequency response."""
