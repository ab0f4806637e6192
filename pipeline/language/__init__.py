"""What people type: formulas, equations and quantities. It knows no model, and nothing is ever passed to `eval`."""
