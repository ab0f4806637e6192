"""The review package: what it says about a whole run, and its forms as a page, a PDF and a table."""
