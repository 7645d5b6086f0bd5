"""What a study found, in words, tables and figures.

Each module of ``outlines`` turns a result into an outline, which prints as text and which ``page`` shows.
``records`` turns it into JSON.
"""
