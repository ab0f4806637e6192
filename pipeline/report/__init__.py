"""Results in words and files: findings, HTML, PDF, JSON, CSV and JUnit."""
