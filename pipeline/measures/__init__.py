"""The single numbers by which designs are judged and compared, and their values. Nothing here loads numpy."""
