"""One result in, one chart out. `chart` describes a figure, `svg` draws it, and the other modules compose them."""
