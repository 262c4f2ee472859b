"""The whole job in a browser: a module and a template for each screen. See docs/app.md."""
