"""Many cases: workers, cache, baseline and history. The driving process loads no numerical library."""
