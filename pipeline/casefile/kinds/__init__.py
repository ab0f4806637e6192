"""The kinds of model and of compensator factor. Each brings its schema, how it is built and how it is written."""
