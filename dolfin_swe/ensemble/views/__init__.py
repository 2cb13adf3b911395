"""What the views of results are made of: labelled arrays, tables of text, and panels."""
