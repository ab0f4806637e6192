"""`locibook package`: a run, and then one document to sign."""
