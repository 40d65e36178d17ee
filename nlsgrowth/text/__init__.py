"""Numbers and tables as text, HTML, LaTeX and CSV."""
