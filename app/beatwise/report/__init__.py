"""A result as people read it: the PDF, its tables, strips and names, and the viewer's format."""
