"""Operating points and gain tables, as a case file gives them."""
