"""What every page is built from (``pages.py`` says how), and report.html."""
